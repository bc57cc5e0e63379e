import { deploymentRecord, type DeploymentRecord, type RecordKeeper } from "../chain/deployment-record.ts";
import { HoldfastError } from "../formats/errors.ts";
import { writeDurably } from "../store/files.ts";
import { readSavedText } from "./text-file.ts";

export function deploymentFile(path: string): RecordKeeper {
  return {
    name: path,
    read: () => readRecord(path),
    write: ({ chainId, fromEpoch, contracts, ...rest }) =>
      writeDurably(path, `${JSON.stringify({ chainId, fromEpoch, contracts, ...rest }, null, 2)}\n`),
  };
}

async function readRecord(path: string): Promise<DeploymentRecord | undefined> {
  const text = await readSavedText(path);
  if (text === undefined) return undefined;
  const damaged = (reason: string): HoldfastError =>
    new HoldfastError("bad-deployment", `${path} is not a deployment file: ${reason}.`);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw damaged(text === "" ? "it is empty" : "it is not JSON");
  }
  const { data, error } = deploymentRecord.safeParse(json);
  if (data) return data;
  const field = error.issues[0]?.path.join(".");
  throw damaged(field ? `its ${field} is missing or malformed` : "it is not a JSON object");
}

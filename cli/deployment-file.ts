import type { ZodType } from "zod";
import type { Deployment } from "../chain/contracts.ts";
import { deploymentRecord, deploymentSummary, type RecordKeeper } from "../chain/deployment-record.ts";
import { HoldfastError } from "../formats/errors.ts";
import { writeDurably } from "../store/files.ts";
import { readSavedJson } from "./text-file.ts";

/** It holds nothing secret, and the node may run as another user. */
const READABLE_BY_ALL = 0o644;

export function deploymentFile(path: string): RecordKeeper {
  return {
    name: path,
    read: () => readAs(path, deploymentRecord),
    write: ({ chainId, fromEpoch, contracts, ...rest }) =>
      writeDurably(path, `${JSON.stringify({ chainId, fromEpoch, contracts, ...rest }, null, 2)}\n`, READABLE_BY_ALL),
  };
}

/** The part of a finished deployment's file that says where the contracts are. */
export async function readDeployment(path: string): Promise<Deployment> {
  const found = await readAs(path, deploymentSummary);
  if (found?.contracts) return { ...found, contracts: found.contracts };
  throw new HoldfastError(
    "no-deployment",
    found
      ? `The deployment in ${path} is not finished; run \`holdfast deploy\` again.`
      : `There is no deployment at ${path}; run \`holdfast deploy\`, or name its file in HOLDFAST_DEPLOYMENT.`,
  );
}

function readAs<Value>(path: string, schema: ZodType<Value>): Promise<Value | undefined> {
  return readSavedJson(path, schema, { code: "bad-deployment", what: "a deployment file" });
}

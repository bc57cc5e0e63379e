import type { CID } from "multiformats/cid";
import type { GetBlock } from "../../formats/unixfs/load.ts";
import { carByWalking } from "../contents/car.ts";
import type { OracleContext } from "../context.ts";
import { blocksIn } from "../directories/sources.ts";
import { snapshotTag } from "./commit.ts";
import { tarOf } from "./tar.ts";

export interface Download {
  /** The tag's own spelling. */
  name: string;
  root: CID;
  bytes: AsyncIterable<Uint8Array>;
}

/** The directory that a commit would make now. Nothing is stored. */
export async function downloadTag(
  context: OracleContext,
  projectId: number,
  name: string,
  { format, signal }: { format: "car" | "tar"; signal?: AbortSignal },
): Promise<Download> {
  const { tag, directory } = await snapshotTag(context, projectId, name, signal);
  const own = new Map<string, Uint8Array>();
  const build = directory.build();
  let step = await build.next();
  for (; !step.done; step = await build.next()) own.set(step.value.cid.toString(), step.value.bytes);

  const root = step.value.cid;
  const stored = blocksIn(context, signal);
  const getBlock: GetBlock = async (cid) => own.get(cid.toString()) ?? stored(cid);
  return { name: tag.name, root, bytes: (format === "car" ? carByWalking : tarOf)(root, getBlock) };
}

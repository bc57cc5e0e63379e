import type { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { blockLinks } from "../../formats/dag/block.ts";
import { walkDag } from "../../formats/dag/walk.ts";
import { readAhead } from "../../formats/read-ahead.ts";
import type { GetBlock } from "../../formats/unixfs/load.ts";
import type { OracleContext } from "../context.ts";
import { blocksIn } from "../directories/sources.ts";
import { checkCounts } from "../pin/limits.ts";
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
  return { name: tag.name, root, bytes: (format === "car" ? carOf : tarOf)(root, getBlock) };
}

/** The canonical CAR, which has each block once however often the DAG repeats it. */
async function* carOf(root: CID, getBlock: GetBlock): AsyncIterable<Uint8Array> {
  let seen = 0;
  async function linksOf(cid: CID): Promise<CID[]> {
    // The walk remembers each.
    checkCounts({ blocks: ++seen });
    return cid.code === raw.code ? [] : blockLinks({ cid, bytes: await getBlock(cid) });
  }

  yield carHeader([root]);
  const blocks = readAhead(walkDag(root, linksOf), async (cid) => ({ cid, bytes: await getBlock(cid) }));
  for await (const { cid, bytes } of blocks) {
    yield blockPrefix(cid, bytes.length);
    if (bytes.length > 0) yield bytes;
  }
}

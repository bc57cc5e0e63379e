// Content as its canonical CAR, which has each block once however often the DAG repeats it.
import type { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { blockLinks } from "../../formats/dag/block.ts";
import { walkDag } from "../../formats/dag/walk.ts";
import { readAhead } from "../../formats/read-ahead.ts";
import { shardsOf } from "../../store/content/pieces.ts";
import type { OracleContext } from "../context.ts";
import { blocksIn } from "../directories/sources.ts";
import { readOffloadedCar } from "../offload/read.ts";
import { checkCounts } from "../pin/limits.ts";

/** From the manifests if they are in that order, which those of a client's own shards need not be. */
export async function* readContentCar(
  context: OracleContext,
  root: CID,
  { local, signal }: { local: boolean; signal: AbortSignal },
): AsyncIterable<Uint8Array> {
  if (!(await shardsOf(context.db, root))) yield* carByWalking(root, blocksIn(context, signal));
  else yield* local ? context.store.readCar(root, signal) : readOffloadedCar(context, root, signal);
}

export async function* carByWalking(root: CID, getBlock: (cid: CID) => Promise<Uint8Array>): AsyncIterable<Uint8Array> {
  let seen = 0;
  async function linksOf(cid: CID): Promise<CID[]> {
    // The walk remembers each.
    checkCounts({ blocks: ++seen });
    return cid.code === raw.code ? [] : blockLinks({ cid, bytes: await getBlock(cid) });
  }

  // Held back, so that a failure of the first block is still an error reply.
  const unsent = [carHeader([root])];
  const blocks = readAhead(walkDag(root, linksOf), async (cid) => ({ cid, bytes: await getBlock(cid) }));
  for await (const { cid, bytes } of blocks) {
    yield* unsent.splice(0);
    yield blockPrefix(cid, bytes.length);
    if (bytes.length > 0) yield bytes;
  }
  yield* unsent;
}

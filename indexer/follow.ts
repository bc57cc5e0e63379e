import { HoldfastError } from "../formats/errors.ts";
import { chainMoved, type Block, type BlockId } from "./blocks.ts";
import type { IndexerContext } from "./context.ts";
import { markAll, markNamed, markReadAfter } from "./dirty.ts";
import { appendBlock, forgetAfter, gapsOf, insertEvents, insertGaps } from "./journal.ts";
import type { LateLogs } from "./late-logs.ts";
import { withinHistory } from "./rpc.ts";
import { segmentsBetween, type Segment } from "./segments.ts";

/** Forgets whatever was read from blocks that no longer lead to `head`. */
export async function undoReorg({ db, blocks, cursor, log }: IndexerContext, head: Block): Promise<void> {
  const { tip } = cursor;
  if (!tip || (tip.epoch <= head.epoch && (await blocks.isOnChain(tip, head)))) return;

  const candidates = await db
    .selectFrom("chainBlocks")
    .selectAll()
    .where("epoch", "<=", head.epoch)
    .orderBy("epoch", "desc")
    .execute();
  let ancestor: BlockId | undefined;
  for (const block of candidates) {
    if (!(await blocks.isOnChain(block, head))) continue;
    ancestor = block;
    break;
  }
  // A node that is still syncing contradicts nothing.
  if (ancestor === candidates[0] && tip.epoch > head.epoch) {
    const message = `The Filecoin node is at epoch ${head.epoch}, behind the indexed epoch ${tip.epoch}.`;
    throw new HoldfastError("node-behind", message);
  }

  const epoch = ancestor?.epoch ?? -1;
  await cursor.commit(async (trx) => {
    await forgetAfter(trx, epoch);
    await markReadAfter(trx, epoch);
  });
  cursor.tip = ancestor;
  log.warn({ from: tip.epoch, to: ancestor?.epoch }, "Undid a reorg that was deeper than the confirmations");
}

/** Stores the events of every block after the cursor's tip, up to `target`. False if they are known to have none. */
export async function readEvents(context: IndexerContext, target: Block, lateLogs: LateLogs): Promise<boolean> {
  const after = context.cursor.tip ?? { epoch: context.deployment.fromEpoch - 1 };
  if (target.epoch <= after.epoch) return false;
  let hasNews = false;
  for await (const segment of segmentsBetween(context, after, target)) {
    if (await readSegment(context, segment, target)) hasNews = true;
    lateLogs.expect(segment.from, segment.end.epoch);
  }
  return hasNews;
}

async function readSegment(context: IndexerContext, { from, end, hashes }: Segment, target: Block): Promise<boolean> {
  const { blocks, logs, cursor, log } = context;
  const reading = await logs.read(from, end.epoch);
  // The newest block is not indexed yet, rather than no longer.
  const early = reading.gaps.find(({ toEpoch }) => toEpoch === target.epoch);
  if (early) throw new HoldfastError("logs-unavailable", early.reason);
  const stray = hashes && reading.events.find(({ epoch, blockHash }) => hashes.get(epoch) !== blockHash);
  if (stray) throw chainMoved(stray.epoch);
  await withinHistory(blocks.requireStanding(end));
  // No parent hash ties a scanned range to the block before it.
  if (!hashes && cursor.tip) await withinHistory(blocks.requireStanding(cursor.tip));

  const gaps = gapsOf(reading);
  await cursor.commit(async (trx) => {
    await insertEvents(trx, reading.events);
    await insertGaps(trx, gaps);
    await appendBlock(trx, end);
    if (reading.gaps.length > 0) await markAll(trx);
    else await markNamed(trx, [...reading.events, ...reading.hashless]);
  });
  cursor.tip = { epoch: end.epoch, hash: end.hash };
  for (const gap of gaps) log.warn(gap, "Some events cannot be read; contract state is used in their place");
  return reading.events.length > 0 || reading.hashless.length > 0 || reading.gaps.length > 0;
}

import { HoldfastError } from "../formats/errors.ts";
import { chainMoved, type Block, type BlockId, type Blocks } from "./blocks.ts";
import type { IndexerContext } from "./context.ts";
import { markAll, markNamed, markReadAfter } from "./dirty.ts";
import { appendBlock, forgetAfter, gapsOf, insertEvents, insertGaps } from "./journal.ts";
import type { LateLogs } from "./late-logs.ts";
import type { Reading } from "./logs.ts";
import { writeWhileReading } from "./overlap.ts";
import { withinHistory } from "./rpc.ts";
import { segmentsBetween, type Segment } from "./segments.ts";

/** Epochs whose events are committed together. */
interface Stretch extends Reading {
  from: number;
  end: BlockId;
}

/** A stretch ends at the first block that it can once it has this many. */
const EVENTS_PER_COMMIT = 2000;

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
  await writeWhileReading(readStretches(context, after, target), async (stretch) => {
    await storeStretch(context, stretch);
    lateLogs.expect(stretch.from, stretch.end.epoch);
    hasNews ||= stretch.events.length > 0 || stretch.hashless.length > 0 || stretch.gaps.length > 0;
  });
  return hasNews;
}

/** A stretch for each segment, or several if it has many events. Each is known to lead on from the one before. */
async function* readStretches(
  context: IndexerContext,
  after: { epoch: number },
  target: Block,
): AsyncGenerator<Stretch> {
  const { blocks, logs } = context;
  let previous = context.cursor.tip;
  for await (const segment of segmentsBetween(context, after, target)) {
    let from = segment.from;
    let parts: Reading[] = [];
    let count = 0;
    for await (const [part, epoch] of logs.readInParts(from, segment.end.epoch)) {
      parts.push(part);
      count += part.events.length;
      if (count < EVENTS_PER_COMMIT && epoch < segment.end.epoch) continue;
      const end = await blockIn(blocks, segment, epoch);
      if (!end) continue;

      const stretch = { from, end, ...joined(parts) };
      requireSound(stretch, segment, target);
      // The segment's end was known before any of this was read, so it vouches for `end` too.
      await withinHistory(blocks.requireStanding(segment.end));
      // No parent hash ties a scanned range to the block before it.
      if (!segment.hashes && previous) await withinHistory(blocks.requireStanding(previous));
      yield stretch;
      [from, parts, count, previous] = [epoch + 1, [], 0, end];
    }
  }
}

/** Undefined for a null round. */
async function blockIn(blocks: Blocks, { end, hashes }: Segment, epoch: number): Promise<BlockId | undefined> {
  if (epoch === end.epoch) return end;
  if (!hashes) return withinHistory(blocks.at(epoch));
  const hash = hashes.get(epoch);
  return hash && { epoch, hash };
}

function joined(parts: Reading[]): Reading {
  const all = <Item>(of: (part: Reading) => Item[]): Item[] => ([] as Item[]).concat(...parts.map(of));
  return { events: all((part) => part.events), hashless: all((part) => part.hashless), gaps: all((part) => part.gaps) };
}

function requireSound({ events, gaps }: Reading, { hashes }: Segment, target: Block): void {
  // The newest block is not indexed yet, rather than no longer.
  const early = gaps.find(({ toEpoch }) => toEpoch === target.epoch);
  if (early) throw new HoldfastError("logs-unavailable", early.reason);
  const stray = hashes && events.find(({ epoch, blockHash }) => hashes.get(epoch) !== blockHash);
  if (stray) throw chainMoved(stray.epoch);
}

async function storeStretch({ cursor, log }: IndexerContext, stretch: Stretch): Promise<void> {
  const { events, hashless, end } = stretch;
  const gaps = gapsOf(stretch);
  await cursor.commit(async (trx) => {
    await insertEvents(trx, events);
    await insertGaps(trx, gaps);
    await appendBlock(trx, end);
    if (stretch.gaps.length > 0) await markAll(trx);
    else await markNamed(trx, [...events, ...hashless]);
  });
  cursor.tip = { epoch: end.epoch, hash: end.hash };
  for (const gap of gaps) log.warn(gap, "Some events cannot be read; contract state is used in their place");
}

import type { BlockId } from "./blocks.ts";
import type { IndexerContext } from "./context.ts";
import { markNamed } from "./dirty.ts";
import type { ChainEvent } from "./events.ts";
import { findLateBlocks, gapsOf, replaceEvents } from "./journal.ts";

interface Range {
  from: number;
  to: number;
}

/** A node fills its index as blocks arrive, so only young ones can still gain logs. */
const RECENT_EPOCHS = 900;
/** After a long catch-up, only its end is read again. */
const MAX_RANGES = 8;

/** Reads recent epochs a second time, since a node may answer with no logs for a block that it has yet to index. */
export class LateLogs {
  readonly #context: IndexerContext;
  /** Read since the last round, and so perhaps only a moment ago. */
  #young: Range[] = [];
  #due: Range[] = [];

  constructor(context: IndexerContext) {
    this.#context = context;
    // The last run may have stopped between its two readings.
    const { tip } = context.cursor;
    if (tip) this.expect(Math.max(context.deployment.fromEpoch, tip.epoch - RECENT_EPOCHS), tip.epoch);
  }

  expect(from: number, to: number): void {
    const last = this.#young.at(-1);
    if (last && from > last.to && to - last.from < RECENT_EPOCHS) last.to = to;
    else this.#young.push({ from, to });
  }

  /** One round: reads what was first read before the last round. */
  async reread(tip: BlockId): Promise<void> {
    for (let range = this.#due[0]; range; range = this.#due[0]) {
      const from = Math.max(range.from, range.to - RECENT_EPOCHS);
      await this.#rereadRange(from, Math.min(range.to, tip.epoch), tip);
      this.#due.shift();
    }
    this.#due = this.#young.slice(-MAX_RANGES);
    this.#young = [];
  }

  async #rereadRange(from: number, to: number, tip: BlockId): Promise<void> {
    const { db, blocks, logs, cursor, log } = this.#context;
    const reading = await logs.read(from, to);
    const late = await findLateBlocks(db, reading.events);
    const recorded = await db
      .selectFrom("chainGaps")
      .selectAll()
      .where("fromEpoch", ">=", from)
      .where("toEpoch", "<=", to)
      .execute();
    const open = gapsOf(reading);
    const filled = recorded.filter(
      (gap) => !open.some((it) => it.fromEpoch <= gap.toEpoch && it.toEpoch >= gap.fromEpoch),
    );
    if (late.length === 0 && filled.length === 0) return;

    for (const block of late) await this.#requireOnChain(block);
    await blocks.requireStanding(tip);
    await cursor.commit(async (trx) => {
      for (const block of late) await replaceEvents(trx, block);
      for (const gap of filled) await trx.deleteFrom("chainGaps").where("fromEpoch", "=", gap.fromEpoch).execute();
      await markNamed(trx, late.flat());
    });
    log.info({ from, to, blocks: late.length }, "Found logs that the node had left out");
  }

  async #requireOnChain(block: ChainEvent[]): Promise<void> {
    for (const { epoch, blockHash } of new Map(block.map((event) => [event.blockHash, event])).values()) {
      await this.#context.blocks.requireStanding({ epoch, hash: blockHash });
    }
  }
}

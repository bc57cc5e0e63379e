// One pass of garbage collection. Each step commits in small batches, and the next pass takes up whatever is left.
import { sql } from "kysely";
import { latestEpoch } from "../../chain/lotus.ts";
import type { Freed, GarbagePass } from "../../client/garbage-schemas.ts";
import { shedBlocks } from "../../store/content/offload.ts";
import type { Database } from "../../store/database.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { expireSpaceRecords } from "../spaces/expiry.ts";
import { expireUploads } from "../uploads/expiry.ts";
import { removeLongFailed } from "./failed.ts";
import { deleteDroppedBlocks, dropIfUnneeded, findOverdue } from "./pieces.ts";

/** The subject of the one task. */
export const GARBAGE = 0;

/** The epochs, beyond its confirmations, that the indexer may be behind. */
const TOLERATED_LAG = 120;

/** Passes are safe side by side, but would repeat each other's work. */
const lastPasses = new WeakMap<Database, Promise<unknown>>();

export async function collectPeriodically(context: OracleContext, signal: AbortSignal): Promise<Next> {
  await collectGarbage(context, signal);
  return { inMs: context.settings.garbageIntervalMs };
}

/** Runs a whole pass, after any that this process has under way. */
export function collectGarbage(context: OracleContext, signal: AbortSignal): Promise<GarbagePass> {
  const run = (): Promise<GarbagePass> => runPass(context, signal);
  const pass = (lastPasses.get(context.db) ?? Promise.resolve()).then(run, run);
  lastPasses.set(context.db, pass);
  return pass;
}

async function runPass(context: OracleContext, signal: AbortSignal): Promise<GarbagePass> {
  const { db, store, indexer, settings, log } = context;
  const { keepFailedMs, garbageGraceMs } = settings;
  const freed: Freed = { contents: 0, pieces: 0, blocks: 0, files: 0, bytes: 0 };
  async function drain<Step>(steps: AsyncIterable<Step>, count: (step: Step) => void): Promise<void> {
    signal.throwIfAborted();
    for await (const step of steps) {
      count(step);
      signal.throwIfAborted();
    }
  }

  try {
    await drain(removeLongFailed(db, keepFailedMs), () => freed.contents++);
    const terms = { epoch: indexer.indexedEpoch(), keepFailedMs, garbageGraceMs };
    let heldBack: string | null = null;
    for await (const overdue of findOverdue(db, terms)) {
      signal.throwIfAborted();
      if (overdue.length === 0) continue;
      heldBack ??= await doubtAboutChain(context);
      if (heldBack === null) freed.pieces += await dropIfUnneeded(db, overdue, terms);
    }
    await drain(deleteDroppedBlocks(db), (blocks) => (freed.blocks += blocks));
    // What a crash has left of an offload.
    await drain(shedBlocks(db), (blocks) => (freed.blocks += blocks));
    await drain(store.tidy({ keepSpoiltMs: keepFailedMs, signal }), ({ bytes }) => {
      freed.files++;
      freed.bytes += bytes;
    });
    await expireUploads(context);
    await expireSpaceRecords(context);
    return { ...freed, heldBack };
  } finally {
    if (Object.values(freed).some((count) => count > 0)) {
      log.info(freed, "Collected garbage");
      await addToTotals(db, freed);
    }
  }
}

/** A request or a bounty that is not indexed yet may need any piece. */
async function doubtAboutChain({ lotus, indexer, settings }: OracleContext): Promise<string | null> {
  // Just after a start, the indexer does not know yet how far behind it is.
  const head = await latestEpoch(lotus).catch(() => Infinity);
  const isCurrent = head - indexer.indexedEpoch() <= settings.confirmations + TOLERATED_LAG;
  return isCurrent ? null : "No piece is dropped until the indexer has caught up with the chain.";
}

async function addToTotals(db: Database, { contents, pieces, blocks, files, bytes }: Freed): Promise<void> {
  await sql`
    update garbage_totals set contents = contents + ${contents}, pieces = pieces + ${pieces},
      blocks = blocks + ${blocks}, files = files + ${files}, bytes = bytes + ${bytes}
  `.execute(db);
}

// The indexer's events as they come, and as reorgs and late logs take them back.
import { EventEmitter, once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { sql } from "kysely";
import type { EventRecord, Retraction } from "../client/chain-schemas.ts";
import type { Database } from "../store/database.ts";
import { describeEvent, type EventFilter } from "./listing.ts";

export type FeedEntry = { id: number } & ({ event: EventRecord } | { retraction: Retraction });

const BATCH = 200;

/** Lets any number of followers wait for news at the cost of one query a poll. */
export class EventFeed {
  readonly #db: Database;
  readonly #pollMs: number;
  readonly #news = new EventEmitter().setMaxListeners(0);
  #latest = 0;
  #isPolling = false;

  constructor(db: Database, pollMs: number) {
    this.#db = db;
    this.#pollMs = pollMs;
  }

  async latestId(): Promise<number> {
    const newest = this.#db.selectFrom("eventFeed").select(sql<number>`coalesce(max(id), 0)`.as("id"));
    return (await newest.executeTakeFirstOrThrow()).id;
  }

  /** The next entries after an ID, which may be none that match, and the ID to go on from. Waits if there is no news. */
  async next(after: number, filter: EventFilter, signal: AbortSignal): Promise<{ entries: FeedEntry[]; last: number }> {
    while (this.#latest <= after) {
      const news = once(this.#news, "news", { signal });
      if (!this.#isPolling) void this.#poll();
      await news;
    }
    const upTo = this.#latest;
    const entries = await readFeed(this.#db, after, upTo, filter);
    return { entries, last: (entries.length === BATCH && entries.at(-1)?.id) || upTo };
  }

  async #poll(): Promise<void> {
    this.#isPolling = true;
    while (this.#news.listenerCount("news") > 0) {
      // Followers outlast a database that is away for a while.
      const latest = await this.latestId().catch(() => 0);
      if (latest > this.#latest) {
        this.#latest = latest;
        this.#news.emit("news");
      }
      await delay(this.#pollMs, undefined, { ref: false });
    }
    this.#isPolling = false;
  }
}

async function readFeed(
  db: Database,
  after: number,
  upTo: number,
  { contract, name }: EventFilter,
): Promise<FeedEntry[]> {
  const id = sql<number>`event_feed.id - coalesce(event_feed.position - chain_events.position, 0)`;
  const rows = await db
    .selectFrom("eventFeed")
    .leftJoin("chainEvents", (join) =>
      join
        .onRef("chainEvents.epoch", "=", "eventFeed.epoch")
        .onRef("chainEvents.position", "<=", "eventFeed.position")
        .on("chainEvents.position", ">", sql<number>`event_feed.position - least(length, event_feed.id - ${after})`),
    )
    .select([id.as("id"), "eventFeed.epoch", "chainEvents.position", "retractedTo"])
    .select(["transactionHash", "contract", "name", "args"])
    .where("eventFeed.id", ">", after)
    .where("eventFeed.id", "<=", upTo)
    .where((eb) => eb("retractedTo", "is not", null).or(eb.and({ contract, name })))
    .orderBy("eventFeed.id")
    .orderBy("chainEvents.position")
    .limit(BATCH)
    .execute();
  return rows.map(({ id, retractedTo, ...event }) =>
    retractedTo === null
      ? { id, event: describeEvent(event as Parameters<typeof describeEvent>[0]) }
      : { id, retraction: { fromEpoch: event.epoch, toEpoch: retractedTo } },
  );
}

import { type Selectable, sql, type Updateable } from "kysely";
import type { CID } from "multiformats/cid";
import { spellingsOf } from "../../formats/cid.ts";
import type { Database } from "../../store/database.ts";
import type { OffloadTable } from "../../store/tables/content.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";

export type Offload = Selectable<OffloadTable>;

/** In both kinds, the subject of the task that looks through all content. The others are rows of `offloads`. */
export const SCAN = 0;

/** The reason of an order that joins a bucket once its content is back. */
export const AWAITING_RETURN = "It is being fetched back from providers, for new deals.";

export const CONTENTS_PER_BATCH = 200;

const PROGRESS_EVERY_MS = 1000;

export function readOffload(db: Database, id: number): Promise<Offload | undefined> {
  return db.selectFrom("offloads").selectAll().where("id", "=", id).executeTakeFirst();
}

export function findOffload(db: Database, root: CID): Promise<Offload | undefined> {
  return db.selectFrom("offloads").selectAll().where("cid", "=", root.toV1().toString()).executeTakeFirst();
}

/** Gives the content's record, new or not. In a transaction, that locks it. */
export function openOffload(db: Database, root: CID): Promise<Offload> {
  const cid = root.toV1().toString();
  return db
    .insertInto("offloads")
    .values({ cid, spellings: spellingsOf(root) })
    .onConflict((conflict) => conflict.column("cid").doUpdateSet({ cid }))
    .returningAll()
    .executeTakeFirstOrThrow();
}

/** Changes the record unless other work has been asked for since it was read. */
export async function updateOffload(
  db: Database,
  { id, work }: Offload,
  change: Updateable<OffloadTable>,
): Promise<boolean> {
  const { numUpdatedRows } = await db
    .updateTable("offloads")
    .set(change)
    .where("id", "=", id)
    .where("work", "is not distinct from", work)
    .executeTakeFirst();
  return numUpdatedRows > 0n;
}

/** Deletes the records of those contents that have no piece left. */
export async function forgetCollected(trx: Database, roots: CID[]): Promise<void> {
  await sql`
    delete from offloads where cid = any(${roots.map((root) => root.toV1().toString())}::text[])
      and not exists (select from pieces where content_root = any(spellings) and disposal is null)
  `.execute(trx);
}

/** Gives a function that counts bytes, and now and then notes their sum for whoever waits. */
export function progressOf(db: Database, offload: Offload): (count: number) => void {
  let [fetchedBytes, notedAt] = [0, performance.now()];
  return (count) => {
    fetchedBytes += count;
    if (performance.now() - notedAt < PROGRESS_EVERY_MS) return;
    notedAt = performance.now();
    updateOffload(db, offload, { fetchedBytes }).catch(() => undefined);
  };
}

/** As often as deals are watched, and by the clock too, since a provider can fail while the chain stands still. */
export function nextScan({ indexer, settings }: OracleContext, withinMs = Infinity): Next {
  return { inMs: Math.min(settings.retryDelayMs, withinMs), atEpoch: indexer.indexedEpoch() + settings.watchEpochs };
}

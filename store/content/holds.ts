// Between a pin and the record that needs its pieces, they are garbage like any other. This closes that gap.
import { sql } from "kysely";
import type { CID } from "multiformats/cid";
import type { Database } from "../database.ts";
import { collectedMeanwhile, holdOffRemovals } from "./block-index.ts";

/**
 * Call it in the transaction that records a need for pieces, or for the whole content at `root`. Either they are whole,
 * here or offloaded, and the collector will see the need, or this throws an error that a retry cures.
 */
export async function holdPieces(trx: Database, pieces: { id: number }[], root?: CID): Promise<void> {
  await holdOffRemovals(trx);
  const ids = [...new Set(pieces.map(({ id }) => id))];
  const name = root?.toString() ?? null;
  const { rows } = await sql`
    select where (select count(*) from pieces where id = any(${ids}::bigint[]) and not damaged) = ${ids.length}
      and (${name}::text is null or exists (select from shards where content_root = ${name}))
  `.execute(trx);
  if (rows.length === 0) throw collectedMeanwhile(name ?? "The piece");
  await restartGrace(trx, pieces);
}

/** Waits for no row: whoever has one locked is itself starting its grace anew. */
export async function restartGrace(db: Database, pieces: { id: number }[]): Promise<void> {
  await sql`
    update pieces set unneeded_since = null where id in (
      select id from pieces where id = any(${pieces.map(({ id }) => id)}::bigint[]) and unneeded_since is not null
      for no key update skip locked
    )
  `.execute(db);
}

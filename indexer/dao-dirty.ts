// Which DAOs are followed, and what must be read from them again.
import { sql } from "kysely";
import type { Address } from "viem";
import { TIME_TO_EXECUTE } from "../client/limits.ts";
import type { Database } from "../store/database.ts";
import type { Emitted } from "./events.ts";

/** A DAO that is new here is read from its state, however old it is. One that is no longer named is forgotten. */
export async function followDaos(db: Database, daos: Address[]): Promise<void> {
  await sql`delete from chain_daos where address <> all(${daos}::text[])`.execute(db);
  await sql`insert into chain_daos (address) select unnest(${daos}::text[]) on conflict do nothing`.execute(db);
}

export async function markDaosNamed(trx: Database, events: Emitted[]): Promise<void> {
  const ofDaos = events.filter(({ contract }) => contract === "DataDAO").map(({ args }) => args);
  if (ofDaos.length === 0) return;
  const [daos, ids] = [ofDaos.map(({ dao }) => dao), ofDaos.map(({ id }) => id ?? null)];
  await sql`update chain_daos set dirty = true where address = any(${daos})`.execute(trx);
  await sql`
    update chain_dao_proposals set dirty = true
    where (dao, id) in (select * from unnest(${daos}::text[], ${ids}::numeric[]))
  `.execute(trx);
}

export async function markDaosReadAfter(trx: Database, epoch: number): Promise<void> {
  await trx.updateTable("chainDaos").set({ dirty: true }).where("readAt", ">", epoch).execute();
  await trx.updateTable("chainDaoProposals").set({ dirty: true }).where("readAt", ">", epoch).execute();
}

/** A treasury can grow with no log, and any log can be lost. */
export async function markDaosStalest(trx: Database, readBefore: number, limit: number): Promise<void> {
  await trx.updateTable("chainDaos").set({ dirty: true }).where("readAt", "<", readBefore).execute();
  await sql`
    update chain_dao_proposals set dirty = true where (dao, id) in (
      select dao, id from chain_dao_proposals
      where read_at < ${readBefore} and (state in ('voting', 'passed', 'executed') or deposit > 0)
      order by state not in ('voting', 'passed'), read_at limit ${limit}
    )
  `.execute(trx);
}

/** Executing one proposal can supersede any other that has passed. */
export async function markRivals(trx: Database, dao: Address, readBefore: number): Promise<void> {
  await trx
    .updateTable("chainDaoProposals")
    .set({ dirty: true })
    .where("dao", "=", dao)
    .where("state", "in", ["passed", "lapsed"])
    .where("readAt", "<", readBefore)
    .execute();
}

/** Up to `limit` proposals that are marked, gone, new, or due by this epoch to change their state. */
export async function listStale(
  db: Database,
  dao: Address,
  { count, epoch, limit }: { count: number; epoch: number; limit: number },
): Promise<number[]> {
  const stored = sql`select id from chain_dao_proposals where dao = ${dao}`;
  const { rows } = await sql<{ id: number }>`
    (${stored} and dirty limit ${limit})
    union (${stored} and id > ${count} order by id desc limit ${limit})
    union (${stored} and state = 'voting' and closes_at <= ${epoch} and read_at < ${epoch} limit ${limit})
    union (${stored} and state = 'passed' and closes_at <= ${epoch - TIME_TO_EXECUTE} and read_at < ${epoch} limit ${limit})
    union (
      select generate_series(last + 1, least(last + ${limit}, ${count}))
      from coalesce((${stored} order by id desc limit 1), 0) as last
    )
  `.execute(db);
  return rows.map(({ id }) => id).sort((a, b) => a - b);
}

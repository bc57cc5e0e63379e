import { sql } from "kysely";
import type { Hex } from "viem";
import type { Database } from "../store/database.ts";
import type { ContractName, EntityKind } from "../store/tables/chain.ts";
import type { Counts } from "./cursor.ts";
import { markDaosNamed, markDaosReadAfter, markDaosStalest } from "./dao-dirty.ts";
import type { Emitted } from "./events.ts";

/** Each comes after the kinds that it names, so that those have rows first. */
export const KINDS: EntityKind[] = ["replicas", "dealRequests", "requests", "claims", "bounties", "jobs"];

/** Each `live` matches a partial index. */
export const ENTITY_TABLES = {
  replicas: { table: "chainReplicas", position: "id", live: sql<boolean>`state <> 'ended'` },
  requests: { table: "chainRequests", position: "id", live: sql<boolean>`phase <> 'cancelled'` },
  dealRequests: {
    table: "chainDealRequests",
    position: "position",
    live: sql<boolean>`(not closed or slots @? '$[*] ? (@.status != "terminated")')`,
  },
  claims: { table: "chainClaims", position: "id", live: sql<boolean>`state in ('reserved', 'bound')` },
  bounties: {
    table: "chainBounties",
    position: "id",
    live: sql<boolean>`(phase in ('open', 'suspended') or balance > 0 or slots @? '$[*] ? (@.latest != 0)')`,
  },
  jobs: { table: "chainJobs", position: "id", live: sql<boolean>`status = 'pending'` },
} as const;

export function listsByKind<Item>(): Record<EntityKind, Item[]> {
  return { replicas: [], dealRequests: [], requests: [], claims: [], bounties: [], jobs: [] };
}

/** Marks the entities that the events name. New ones are found by the contracts' counters. */
export async function markNamed(trx: Database, events: Emitted[]): Promise<void> {
  const named = (contract: ContractName, field = "id"): Hex[] => [
    ...new Set(
      events.filter((event) => event.contract === contract && event.args[field]).map(({ args }) => args[field] as Hex),
    ),
  ];
  await markWhere(trx, "replicas", named("Replicas"));
  await markWhere(trx, "requests", named("PinningRequests"));
  await markWhere(trx, "dealRequests", named("DealClient"));
  await markWhere(trx, "claims", named("ReplicaBounties", "claimId"));
  await markWhere(trx, "bounties", named("ReplicaBounties"));
  await markDaosNamed(trx, events);
  await markWhere(trx, "jobs", named("HoldfastJobs"));
}

async function markWhere(trx: Database, kind: EntityKind, ids: string[]): Promise<void> {
  if (ids.length > 0) await markRows(trx, kind, sql`where id = any(${ids})`);
}

export async function markReadAfter(trx: Database, epoch: number): Promise<void> {
  for (const kind of KINDS) await markRows(trx, kind, sql`where read_at > ${epoch}`);
  await markDaosReadAfter(trx, epoch);
}

export async function markAll(trx: Database): Promise<void> {
  for (const kind of KINDS) await markRows(trx, kind, sql``);
  await markDaosReadAfter(trx, -1);
}

/** Marks the live entities that have gone unread for longest. */
export async function markStalest(trx: Database, readBefore: number, limit: number): Promise<void> {
  for (const kind of KINDS) {
    const { live } = ENTITY_TABLES[kind];
    await markRows(trx, kind, sql`where ${live} and read_at < ${readBefore} order by read_at limit ${limit}`);
  }
  await markDaosStalest(trx, readBefore, limit);
}

/** Marks the entities that came or went between two readings of the counters. */
export async function markCounted(trx: Database, before: Counts, after: Counts): Promise<void> {
  for (const kind of KINDS.filter((each) => before[each] !== after[each])) {
    const [low, high] = [Math.min(before[kind], after[kind]), Math.max(before[kind], after[kind])];
    await sql`
      insert into chain_dirty select ${kind}, generate_series(${low + 1}::bigint, ${high}::bigint)
      on conflict do nothing
    `.execute(trx);
  }
}

async function markRows(trx: Database, kind: EntityKind, filter: ReturnType<typeof sql>): Promise<void> {
  const { table, position } = ENTITY_TABLES[kind];
  await sql`
    insert into chain_dirty select ${kind}, ${sql.ref(position)} from ${sql.table(table)} ${filter}
    on conflict do nothing
  `.execute(trx);
}

export interface Dirty {
  kind: EntityKind;
  position: number;
}

/** Up to `limit` positions of each kind in turn, and whether that is all. */
export async function listDirty(db: Database, limit: number): Promise<{ dirty: Dirty[]; isAll: boolean }> {
  const firsts = KINDS.map(
    (kind) => sql`(select * from chain_dirty where kind = ${kind} order by position limit ${limit + 1})`,
  );
  const { rows } = await sql<Dirty>`${sql.join(firsts, sql` union all `)}`.execute(db);
  rows.sort((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind));
  return { dirty: rows.slice(0, limit), isAll: rows.length <= limit };
}

export async function hasDirty(db: Database): Promise<boolean> {
  return (await db.selectFrom("chainDirty").select("kind").limit(1).executeTakeFirst()) !== undefined;
}

export async function clearDirty(trx: Database, kind: EntityKind, positions: number[]): Promise<void> {
  await sql`delete from chain_dirty where kind = ${kind} and position = any(${positions})`.execute(trx);
}

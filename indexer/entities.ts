import { isDeepStrictEqual } from "node:util";
import { sql, type Insertable } from "kysely";
import pLimit from "p-limit";
import type { Hex } from "viem";
import type { Database } from "../store/database.ts";
import type { EntityKind } from "../store/tables/chain.ts";
import type { Tables } from "../store/tables/index.ts";
import type { BlockId } from "./blocks.ts";
import type { IndexerContext } from "./context.ts";
import { clearDirty, ENTITY_TABLES, KINDS, listDirty, listsByKind, markCounted } from "./dirty.ts";
import { ContractState, type Entities } from "./state.ts";

/** The IDs of rows that are new, changed, or deleted by a reorg. */
export interface Changes {
  requests: number[];
  replicas: number[];
  dealRequests: Hex[];
  claims: number[];
  bounties: number[];
  jobs: number[];
}

type Entity = Entities[EntityKind];

const BATCH = 256;
const PARALLEL_READS = 8;

/** Marks whatever the contracts' counters show to have come or gone, whether or not a log told of it. */
export async function compareCounters({ rpc, deployment, cursor }: IndexerContext, tip: BlockId): Promise<void> {
  const counts = await new ContractState(rpc, deployment, tip).counts(cursor.counts);
  if (isDeepStrictEqual(counts, cursor.counts)) return;
  await cursor.commit((trx) => markCounted(trx, cursor.counts, counts), { counts });
}

/**
 * Copies a batch of dirty entities from the contracts at `tip`, whose counters the cursor must hold. If that leaves
 * none, the cursor moves to `epoch` and the result is true.
 */
export async function refreshEntities(context: IndexerContext, tip: BlockId, epoch: number): Promise<boolean> {
  const { db, rpc, deployment, cursor, onChange } = context;
  const { dirty, isAll } = await listDirty(db, BATCH);
  const kinds = KINDS.filter((kind) => dirty[kind].length > 0);
  if (kinds.length === 0 && epoch === cursor.epoch) return true;

  const state = new ContractState(rpc, deployment, tip);
  const limit = pLimit(PARALLEL_READS);
  const fresh = new Map<EntityKind, Entity[]>();
  for (const kind of kinds) {
    const existing = dirty[kind].filter((position) => position <= cursor.counts[kind]);
    const read = (position: number): Promise<Entity> => state[kind](position);
    fresh.set(kind, await limit.map(existing, read).finally(() => limit.clearQueue()));
  }

  await cursor.commit(
    async (trx) => {
      const changes = listsByKind<Entity["id"]>();
      for (const [kind, entities] of fresh) {
        changes[kind] = await replaceRows(trx, kind, dirty[kind], entities, tip.epoch);
        await clearDirty(trx, kind, dirty[kind]);
      }
      if (kinds.some((kind) => changes[kind].length > 0)) await onChange(trx, changes as Changes);
    },
    isAll ? { epoch } : {},
  );
  return isAll;
}

/** Makes `entities` the only rows at these positions, and returns the IDs whose row is not what it was. */
async function replaceRows(
  trx: Database,
  kind: EntityKind,
  positions: number[],
  entities: Entity[],
  readAt: number,
): Promise<Entity["id"][]> {
  const { table, position } = ENTITY_TABLES[kind];
  const ids = entities.map(({ id }) => id);
  // Also by ID, since a reorg can move a deal request to another position.
  const { rows } = await sql<Entity>`
    select * from ${sql.table(table)} where ${sql.ref(position)} = any(${positions}) or id = any(${ids})
  `.execute(trx);
  const before = new Map(rows.map((row) => [row.id, { ...row, readAt }]));
  const gone = [...new Set(before.keys()).difference(new Set(ids))];
  if (gone.length > 0) await sql`delete from ${sql.table(table)} where id = any(${gone})`.execute(trx);

  const after = entities.map((entity) => ({ ...entity, readAt }));
  if (after[0]) {
    const columns = Object.keys(after[0]).map((name) => [name, sql.ref(`excluded.${name}`)] as const);
    await trx
      .insertInto(table)
      .values(after.map(toRow))
      .onConflict((conflict) => conflict.column("id").doUpdateSet(Object.fromEntries(columns)))
      .execute();
  }
  return [...after.filter((row) => !isDeepStrictEqual(before.get(row.id), row)).map(({ id }) => id), ...gone];
}

/** Every list is a JSON column, and pg would send it as a Postgres array. */
function toRow(entity: Entity): Insertable<Tables[(typeof ENTITY_TABLES)[EntityKind]["table"]]> {
  const toColumn = (value: unknown): unknown => (Array.isArray(value) ? JSON.stringify(value) : value);
  const columns = Object.entries(entity).map(([name, value]) => [name, toColumn(value)] as const);
  return Object.fromEntries(columns) as ReturnType<typeof toRow>;
}

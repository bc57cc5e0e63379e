import { isDeepStrictEqual } from "node:util";
import { sql, type Insertable } from "kysely";
import type { Hex } from "viem";
import type { Database } from "../store/database.ts";
import { insertRows } from "../store/insert-rows.ts";
import type { EntityKind } from "../store/tables/chain.ts";
import type { Tables } from "../store/tables/index.ts";
import type { BlockId } from "./blocks.ts";
import type { IndexerContext } from "./context.ts";
import type { Counts } from "./cursor.ts";
import { clearDirty, type Dirty, ENTITY_TABLES, listDirty, listsByKind, markCounted } from "./dirty.ts";
import { writeWhileReading } from "./overlap.ts";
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

/** What one transaction writes. An entity that is gone has a position and no row. */
type Batch = { kind: EntityKind; positions: number[]; entities: Entity[] }[];

const BATCH = 256;
/** One turn reads at one block, whose state the node may soon drop, and holds up the reading of new events. */
const [TURN_BATCHES, TURN_MS] = [16, 1000];

/** Marks whatever the contracts' counters show to have come or gone, whether or not a log told of it. */
export async function compareCounters(context: IndexerContext, tip: BlockId): Promise<void> {
  const { cursor } = context;
  const counts = await new ContractState(context, tip).counts(cursor.counts);
  if (isDeepStrictEqual(counts, cursor.counts)) return;
  await cursor.commit((trx) => markCounted(trx, cursor.counts, counts), { counts });
}

/**
 * Copies some dirty entities from the contracts at `tip`, whose counters the cursor must hold. If that leaves
 * none, the cursor moves to `epoch` and the result is true.
 */
export async function refreshEntities(context: IndexerContext, tip: BlockId, epoch: number): Promise<boolean> {
  const { db, cursor, onChange } = context;
  const { dirty, isAll } = await listDirty(db, TURN_BATCHES * BATCH);
  if (dirty.length === 0 && epoch === cursor.epoch) return true;

  const state = new ContractState(context, tip);
  const endsAt = performance.now() + TURN_MS;
  let isDone = false;
  async function* batches(): AsyncGenerator<{ batch: Batch; isLast: boolean }> {
    do {
      const batch = await readBatch(state, dirty.splice(0, BATCH), cursor.counts);
      isDone = isAll && dirty.length === 0;
      yield { batch, isLast: isDone };
    } while (dirty.length > 0 && performance.now() < endsAt);
  }

  await writeWhileReading(batches(), ({ batch, isLast }) =>
    cursor.commit(
      async (trx) => {
        const changes = listsByKind<Entity["id"]>();
        for (const { kind, positions, entities } of batch) {
          changes[kind] = await replaceRows(trx, kind, positions, entities, tip.epoch);
          await clearDirty(trx, kind, positions);
        }
        if (batch.some(({ kind }) => changes[kind].length > 0)) await onChange(trx, changes as Changes);
      },
      isLast ? { epoch } : {},
    ),
  );
  return isDone;
}

function readBatch(state: ContractState, dirty: Dirty[], counts: Counts): Promise<Batch> {
  const kinds = [...Map.groupBy(dirty, ({ kind }) => kind)].map(async ([kind, marks]) => {
    const positions = marks.map(({ position }) => position);
    const read = (position: number): Promise<Entity> => state[kind](position);
    const entities = await Promise.all(positions.filter((position) => position <= counts[kind]).map(read));
    return { kind, positions, entities };
  });
  return Promise.all(kinds);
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
  const { known = [], added = [] } = Object.groupBy(after, ({ id }) => (before.has(id) ? "known" : "added"));
  await insertRows(trx, table, added);
  if (known[0]) {
    const columns = Object.keys(known[0]).map((name) => [name, sql.ref(`excluded.${name}`)] as const);
    await trx
      .insertInto(table)
      .values(known.map(toRow))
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

// Draws what a probe asks for. Each byte that a provider holds for somebody has about the same chance.
import { randomInt } from "node:crypto";
import { type RawBuilder, sql } from "kysely";
import type { Database } from "../../store/database.ts";
import { SERVED_STATES } from "../orders/records.ts";
import { type Place, placeOf } from "../retrieve/records.ts";
import type { Source } from "../retrieve/shard.ts";

export interface Range {
  source: Source;
  places: Place[];
}

/** A probe covers up to this much, or one larger block. */
const PROBE_BYTES = 128 * 1024;
const PROBE_BLOCKS = 8;
/** A draw finds nothing in a piece whose blocks are empty, or that has just been dropped. */
const MOST_DRAWS = 3;
const RANDOM_STEPS = 2 ** 47;

/** A query's condition that an order relies on an aggregate, or on one piece of it. */
export function isNeeded(aggregateId: RawBuilder<unknown>, pieceId?: RawBuilder<unknown>): RawBuilder<boolean> {
  return sql`exists (
    select from order_pieces as part join orders on orders.id = part.order_id
    where part.aggregate_id = ${aggregateId} and ${pieceId ? sql`part.piece_id = ${pieceId}` : sql`true`}
      and orders.state = any(${SERVED_STATES}::text[])
  )`;
}

/** An aggregate, a piece in it, then a byte of that, so that the work does not grow with the number of blocks. */
export async function drawRange(db: Database, provider: number, random = secretRandom): Promise<Range | undefined> {
  const aggregates = sql`
    select id, root, size, used_size as weight from aggregates
    where id in (select aggregate_id from deals where provider = ${provider} and state = 'active')
      and ${isNeeded(sql`aggregates.id`)}
  `;
  for (let draws = 0; draws < MOST_DRAWS; draws++) {
    const aggregate = await drawRow<Source["aggregate"]>(db, aggregates, random());
    if (!aggregate) return undefined;
    const { id, root, size } = aggregate;
    const pieces = sql`
      select id, padded_offset as "offset", payload_size as weight from aggregate_pieces join pieces on id = piece_id
      where aggregate_id = ${id} and disposal is null and ${isNeeded(sql`${id}`, sql`pieces.id`)}
    `;
    const piece = await drawRow<{ offset: number }>(db, pieces, random());
    if (!piece) continue;
    const places = await placesFrom(db, piece.id, Math.floor(random() * piece.weight));
    if (places.length > 0) return { source: { provider, aggregate: { root, size }, offset: piece.offset }, places };
  }
  return undefined;
}

function secretRandom(): number {
  return randomInt(RANDOM_STEPS) / RANDOM_STEPS;
}

/** The row that lies at a fraction of the rows' weights, laid end to end. */
async function drawRow<Row>(
  db: Database,
  candidates: RawBuilder<unknown>,
  fraction: number,
): Promise<(Row & { id: number; weight: number }) | undefined> {
  const { rows } = await sql<Row & { id: number; weight: number }>`
    select * from (
      select *, sum(weight) over (order by id) as reach, sum(weight) over () as total from (${candidates}) as candidate
    ) as laid
    where reach > ${fraction}::numeric * total order by id limit 1
  `.execute(db);
  return rows[0];
}

/** From the block that holds a byte of the payload. An empty block is left out, since anyone can pass for having it. */
async function placesFrom(db: Database, pieceId: number, byte: number): Promise<Place[]> {
  const blocks = db.selectFrom("pieceBlocks").where("pieceId", "=", pieceId).where("length", ">", 0);
  const first = blocks.select("payloadOffset").where("payloadOffset", "<=", byte).orderBy("payloadOffset", "desc");
  const rows = await blocks
    .select(["pieceId", "payloadOffset", "cid", "length"])
    .where("payloadOffset", ">=", sql<number>`coalesce(${first.limit(1)}, 0)`)
    .orderBy("payloadOffset")
    .limit(PROBE_BLOCKS)
    .execute();
  const places = rows.map(placeOf);
  const limit = (places[0]?.start ?? 0) + PROBE_BYTES;
  return places.filter(({ start, length }, index) => index === 0 || start + length <= limit);
}

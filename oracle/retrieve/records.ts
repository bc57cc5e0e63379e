// Where the node's own records say that a block is: in which piece, at which offset, and with whom.
import { type RawBuilder, sql } from "kysely";
import { CID } from "multiformats/cid";
import { blockPrefix } from "../../formats/car/write.ts";
import { bytesOfKey, keyOf } from "../../store/content/keys.ts";
import type { Database } from "../../store/database.ts";
import type { Source } from "./shard.ts";

/** A block's own bytes in a piece's payload. */
export interface Place {
  cid: CID;
  pieceId: number;
  start: number;
  length: number;
}

export interface Holding extends Source {
  /** Whether its sector is active, so that the provider owes an answer. Others may well have the bytes still. */
  isActive: boolean;
}

export interface ManifestRow {
  pieceId: number;
  payloadOffset: number;
  cid: Uint8Array;
  length: number;
}

/** A block may be in any number of pieces. */
export const MOST_PLACES = 3;
const MOST_HOLDINGS = 32;

/** `offset 0` keeps it a look-up by index for each row before it, even when the planner's statistics are stale. */
function lookUp(rows: RawBuilder<unknown>): RawBuilder<unknown> {
  return sql`lateral (select * from ${rows} offset 0)`;
}

/** The node's deals, and whatever else `Replicas` has of the piece or its aggregates, such as a bounty's copies. */
function holdingRows(pieceId: RawBuilder<unknown>): RawBuilder<unknown> {
  const replicas = lookUp(sql`chain_replicas where root = whole.root and size = whole.size`);
  return sql`
    select provider, root, size, padded_offset as "offset", is_active
    from aggregate_pieces as member, ${lookUp(sql`aggregates where id = member.aggregate_id`)} as whole, lateral (
      select provider, state = 'active' as is_active from deals
      where aggregate_id = whole.id and state in ('entering', 'active', 'faulty', 'ended')
      union all
      select provider, state = 'active' from ${replicas} as replica
      where not exists (select from deals where aggregate_id = whole.id and replica_id = replica.id offset 0)
      offset 0
    ) as copy
    where member.piece_id = ${pieceId}
    union all
    select provider, whole.root, whole.size, 0, replica.state = 'active'
    from pieces as whole, ${replicas} as replica where whole.id = ${pieceId}
  `;
}

/** Of the block `wanted`, in pieces that are kept. */
const KEPT_ENTRIES = sql`
  select entry.* from piece_blocks as entry
  where entry.multihash = wanted.multihash and (select disposal is null from pieces where id = entry.piece_id)
`;

/** Of the piece of `entry`. Null if no other provider has had it. */
function hasActiveCopy(besides: number[] = []): RawBuilder<unknown> {
  return sql`(
    select bool_or(is_active) from (${holdingRows(sql`entry.piece_id`)}) as holding
    where provider <> all(${besides}::bigint[])
  )`;
}

export function placeOf({ pieceId, payloadOffset, length, ...row }: ManifestRow): Place {
  const cid = CID.decode(row.cid);
  return { cid, pieceId, length, start: payloadOffset + blockPrefix(cid, length).length };
}

/** By multihash key. Only pieces that a provider `besides` these has had count. Those with an active copy come first. */
export async function placesOf(db: Database, keys: string[], besides: number[] = []): Promise<Map<string, Place[]>> {
  const among = (isActive: boolean): RawBuilder<unknown> =>
    sql`${KEPT_ENTRIES} and ${hasActiveCopy(besides)} = ${isActive}`;
  const { rows } = await sql<ManifestRow & { multihash: Uint8Array }>`
    select place.* from unnest(${keys.map(bytesOfKey)}::bytea[]) as wanted (multihash),
      lateral (${among(true)} union all ${among(false)} limit ${MOST_PLACES}) as place
  `.execute(db);
  const byKey = Map.groupBy(rows, ({ multihash }) => keyOf(multihash));
  return new Map(byKey.entries().map(([key, found]) => [key, found.map(placeOf)]));
}

/** The active ones first. */
export async function holdingsOf(db: Database, pieceId: number): Promise<Holding[]> {
  const { rows } = await sql<Omit<Holding, "aggregate"> & Holding["aggregate"]>`
    select provider, root, size, "offset", bool_or(is_active) as is_active
    from (${holdingRows(sql`${pieceId}`)}) as holding
    group by provider, root, size, "offset" order by is_active desc, provider limit ${MOST_HOLDINGS}
  `.execute(db);
  return rows.map(({ root, size, ...holding }) => ({ ...holding, aggregate: { root, size } }));
}

/** Those of the blocks that a kept piece needs, and that neither the content store nor an active replica has. */
export async function heldNowhere(db: Database, keys: string[]): Promise<Set<string>> {
  const { rows } = await sql<{ multihash: Uint8Array }>`
    select multihash from unnest(${keys.map(bytesOfKey)}::bytea[]) as wanted (multihash)
    where exists (${KEPT_ENTRIES} offset 0) and not exists (select from blocks where multihash = wanted.multihash offset 0)
      and not exists (${KEPT_ENTRIES} and ${hasActiveCopy()} offset 0)
  `.execute(db);
  return new Set(rows.map(({ multihash }) => keyOf(multihash)));
}

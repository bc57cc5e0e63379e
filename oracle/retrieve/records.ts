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
const MOST_PLACES = 3;
const MOST_HOLDINGS = 32;

/** The node's deals, and whatever else `Replicas` has of the piece or its aggregates, such as a bounty's copies. */
function holdingRows(pieceId: RawBuilder<unknown>): RawBuilder<unknown> {
  return sql`
    select provider, root, size, padded_offset as "offset", deals.state = 'active' as is_active
    from aggregate_pieces as member join aggregates on aggregates.id = member.aggregate_id
      join deals on deals.aggregate_id = aggregates.id
    where member.piece_id = ${pieceId} and deals.state in ('entering', 'active', 'faulty', 'ended')
    union all
    select provider, root, size, padded_offset, replica.state = 'active'
    from aggregate_pieces as member join aggregates on aggregates.id = member.aggregate_id
      join chain_replicas as replica using (root, size)
    where member.piece_id = ${pieceId}
      and not exists (select from deals where deals.aggregate_id = aggregates.id and replica_id = replica.id)
    union all
    select provider, root, size, 0, replica.state = 'active'
    from pieces as whole join chain_replicas as replica using (root, size) where whole.id = ${pieceId}
  `;
}

export function placeOf({ pieceId, payloadOffset, length, ...row }: ManifestRow): Place {
  const cid = CID.decode(row.cid);
  return { cid, pieceId, length, start: payloadOffset + blockPrefix(cid, length).length };
}

/** By multihash key. Only pieces that some provider has had count, and those with an active copy come first. */
export async function placesOf(db: Database, keys: string[]): Promise<Map<string, Place[]>> {
  const among = (isActive: boolean): RawBuilder<unknown> => sql`
    select entry.* from piece_blocks as entry join pieces on pieces.id = entry.piece_id
    where entry.multihash = wanted.multihash and disposal is null
      and (select bool_or(is_active) from (${holdingRows(sql`entry.piece_id`)}) as holding) = ${isActive}
  `;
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
  const entries = sql`
    select from piece_blocks as entry join pieces on pieces.id = entry.piece_id
    where entry.multihash = wanted.multihash and disposal is null
  `;
  const { rows } = await sql<{ multihash: Uint8Array }>`
    select multihash from unnest(${keys.map(bytesOfKey)}::bytea[]) as wanted (multihash)
    where exists (${entries}) and not exists (select from blocks where blocks.multihash = wanted.multihash)
      and not exists (${entries} and exists (select from (${holdingRows(sql`entry.piece_id`)}) as holding where is_active))
  `.execute(db);
  return new Set(rows.map(({ multihash }) => keyOf(multihash)));
}

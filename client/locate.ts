import type { CID } from "multiformats/cid";
import { type Address, bytesToHex, isAddressEqual, stringToHex } from "viem";
import { type Contracts, enumName, fromAbiPiece, REPLICA_STATES, toAbiPiece, toAbiProof } from "../chain/contracts.ts";
import { parseCid } from "../formats/cid.ts";
import { HoldfastError } from "../formats/errors.ts";
import { groupBy } from "../formats/group-by.ts";
import { type Piece, parsePieceCid } from "../formats/piece.ts";
import type { OrderStatus } from "./schemas.ts";

/** A replica that, by the chain's word, holds a shard. */
export interface Holder {
  replicaId: number;
  provider: number;
  /** Null if it came by direct onboarding. */
  dealId: number | null;
  endEpoch: number;
  /** As its miner reports it now. */
  state: (typeof REPLICA_STATES)[number];
  /** The replica's own piece, and the shard's padded offset in it. */
  aggregate: Piece;
  offset: number;
}

/** One way in which content is split, and who holds each part. */
export interface Layout {
  shards: { piece: Piece; holders: Holder[] }[];
}

const PAGE = 100n;

/**
 * Finds content from the requests that name it. Anyone can make a request with itself as the oracle and any piece,
 * so only those served by `oracle` count.
 */
export async function locateOnChain(contracts: Contracts, cid: CID, oracle: Address): Promise<Layout[]> {
  const { read } = contracts.pinningRequests;
  const layouts: Layout[] = [];
  for (const spelling of [bytesToHex(cid.bytes), stringToHex(cid.toString())]) {
    for (let offset = 0n, more = true; more; offset += PAGE) {
      const ids = await read.requestsFor([spelling, offset, PAGE]);
      more = BigInt(ids.length) === PAGE;
      for (const id of ids) {
        const { terms } = await read.getRequest([id]);
        if (!isAddressEqual(terms.oracle, oracle)) continue;
        const slots = (await read.getSlots([id])).filter(({ start }) => start > 0n);
        if (slots.length === 0) continue;
        const shards = terms.pieces.map(async (piece, position) => {
          const holdings = slots.flatMap(({ holdings }) => holdings[position] ?? []);
          const holders = holdings.map((held) => readHolder(contracts, held.replicaId, Number(held.offset)));
          return { piece: fromAbiPiece(piece), holders: await Promise.all(holders) };
        });
        layouts.push({ shards: await Promise.all(shards) });
      }
    }
  }
  return layouts;
}

/** A plain upload has no request, so the node says where it is. Each of its proofs is checked by the chain. */
export async function locateUpload(contracts: Contracts, { shards, replicas }: OrderStatus): Promise<Layout> {
  const located = shards.map(async ({ pieceCid, pieceSize: size, aggregate }) => {
    const piece = { root: parsePieceCid(parseCid(pieceCid)).root, size };
    const holders: Holder[] = [];
    for (const { replicaId, state, aggregate: dealPiece } of replicas) {
      if (replicaId === null || state === "ended" || dealPiece !== aggregate?.pieceCid) continue;
      const proof = toAbiProof(aggregate.proof);
      if (!(await contracts.replicas.read.contains([BigInt(replicaId), toAbiPiece(piece), proof]))) {
        throw new HoldfastError(
          "false-proof",
          `The node's proof that replica ${replicaId} holds ${pieceCid} is false.`,
        );
      }
      holders.push(await readHolder(contracts, BigInt(replicaId), aggregate.proof.proofSubtree.index * size));
    }
    return { piece, holders };
  });
  return { shards: await Promise.all(located) };
}

/** Joins the layouts that have the same pieces, so that no replica is listed twice for one shard. */
export function mergeLayouts(layouts: Layout[]): Layout[] {
  const keyOf = ({ shards }: Layout): string =>
    shards.map(({ piece }) => `${bytesToHex(piece.root)}/${piece.size}`).join();
  return [...groupBy(layouts, keyOf).values()].map((same) => ({
    shards: (same[0]?.shards ?? []).map(({ piece }, position) => {
      const holders = same.flatMap(({ shards }) => shards[position]?.holders ?? []);
      return { piece, holders: [...new Map(holders.map((holder) => [holder.replicaId, holder])).values()] };
    }),
  }));
}

export async function readHolder({ replicas: { read } }: Contracts, id: bigint, offset: number): Promise<Holder> {
  const [{ provider, dealId, piece, endEpoch }, [state]] = await Promise.all([read.getReplica([id]), read.probe([id])]);
  return {
    replicaId: Number(id),
    provider: Number(provider),
    dealId: dealId === 0n ? null : Number(dealId),
    endEpoch: Number(endEpoch),
    state: enumName(REPLICA_STATES, state),
    aggregate: fromAbiPiece(piece),
    offset,
  };
}

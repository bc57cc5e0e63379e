// Asks the chain, from this browser, which copies are alive. The node only says where to look for an upload.
import { bytesToHex } from "viem";
import type { Packed, Replica } from "../../client/index.ts";
import type { OrderStatus, ShardStatus } from "../../client/schemas.ts";
import { describePiece } from "../../client/pieces.ts";
import { pieceWithSize } from "../../client/store.ts";
import { MAINNET_CHAIN_ID } from "../data/network.ts";
import { isSameCid } from "./cids.ts";
import type { Content } from "./content.ts";
import type { Piece } from "./pieces.tsx";
import { type Readers, REPLICA_STATES } from "./readers.ts";

/** What the chain says of one piece in one replica. */
export interface Check extends Piece, Pick<Replica, "provider" | "replicaId" | "endEpoch"> {
  /** "unchecked" is a live sector whose last check on chain is too old to count. */
  state: Replica["state"] | "unchecked" | "false-proof";
  shard: number;
}

export interface Findings {
  epoch: number;
  copies: number;
  checks: Check[];
  /** Whether any check rests on a request's binding, and any on an upload's proof. */
  byRequest: boolean;
  byProof: boolean;
}

type Proof = NonNullable<ShardStatus["aggregate"]>["proof"]["proofIndex"];

const keyOf = ({ pieceCid, pieceSize }: Piece): string => `${pieceCid} ${pieceSize}`;
/** By the CID from which `checkProof` takes the root and the size. */
const namesOf = (pieces: { pieceCidV2: string }[]): string => pieces.map(({ pieceCidV2 }) => pieceCidV2).join();

/** With `own`, only the pieces that were computed from the user's bytes count. */
export async function verify(readers: Readers, cid: string, content: Content, own?: Packed): Promise<Findings> {
  const sdk = await readers.openSdk();
  // The contract lists requests by the CID's bytes, which differ between its versions.
  const listed = content.requests.flatMap((request) => request.cid ?? []);
  // The node chose those requests, so one for other content must not count.
  const spellings = new Set([cid, ...listed.filter((each) => isSameCid(each, cid))]);
  const uploads = content.uploads.filter(
    ({ shards }) => shards.length > 0 && (!own || namesOf(shards) === namesOf(own.pieces)),
  );
  const [epoch, requested, proved] = await Promise.all([
    sdk.epoch(),
    Promise.all([...spellings].map((each) => sdk.verify(own ? { ...own, cid: each } : each))),
    Promise.all(uploads.flatMap((upload) => checkUpload(readers, upload))),
  ]);
  const bound = requested.flatMap(({ deals }) => deals);
  const checks = [...new Map([...proved, ...bound].map((each) => [`${each.replicaId} ${keyOf(each)}`, each])).values()];

  // Content has as many copies as its least stored piece, and a provider counts once.
  const alive = checks.filter(({ state }) => state === "active");
  const holdersOf = (piece: Piece): number =>
    new Set(alive.filter((each) => keyOf(each) === keyOf(piece)).map(({ provider }) => provider)).size;
  const counts = uploads.map(({ shards }) => Math.min(...(own?.pieces ?? shards).map(holdersOf)));
  const copies = Math.max(...counts, ...requested.map((each) => each.copies));
  checks.sort((one, other) => one.provider.localeCompare(other.provider) || one.shard - other.shard);
  return { epoch, copies, checks, byRequest: bound.length > 0, byProof: proved.length > 0 };
}

function checkUpload(readers: Readers, { shards, replicas }: OrderStatus): Promise<Check>[] {
  return shards.flatMap((piece, shard) =>
    replicas.flatMap(({ replicaId, aggregate }) =>
      replicaId !== null && aggregate === piece.aggregate?.pieceCid
        ? checkProof(readers, replicaId, piece, piece.aggregate.proof, shard)
        : [],
    ),
  );
}

async function checkProof(
  { replicas, network }: Readers,
  replicaId: number,
  { pieceCidV2, payloadSize }: ShardStatus,
  { proofSubtree, proofIndex }: Record<"proofSubtree" | "proofIndex", Proof>,
  shard: number,
): Promise<Check> {
  const id = BigInt(replicaId);
  const { root, size } = pieceWithSize(pieceCidV2, "A piece");
  const toAbi = ({ index, path }: Proof): { index: bigint; path: Proof["path"] } => ({ index: BigInt(index), path });
  const proof = { proofSubtree: toAbi(proofSubtree), proofIndex: toAbi(proofIndex) };
  const claim = [id, { root: bytesToHex(root), size: BigInt(size) }, proof] as const;
  // `holds` goes by the last check on chain, which may be a day old, so the miner is asked too.
  const [holds, [probed], { provider, endEpoch }] = await Promise.all([
    replicas.holds(claim),
    replicas.probe([id]),
    replicas.getReplica([id]),
  ]);
  const sector = REPLICA_STATES[probed] ?? "ended";
  const isTrue = holds || (await replicas.contains(claim));
  // Named after the root that was checked, whatever else the node calls it.
  const { pieceCid } = describePiece({ root, size, payloadSize });
  return {
    ...{ replicaId, shard, pieceCid, pieceSize: size, endEpoch: Number(endEpoch) },
    provider: `${network.chainId === MAINNET_CHAIN_ID ? "f" : "t"}0${provider}`,
    state: !isTrue ? "false-proof" : sector === "active" && !holds ? "unchecked" : sector,
  };
}

import { bytesToHex, getContract, hexToBytes, type Address, type GetContractReturnType, type Hex } from "viem";
import type { InclusionProof } from "../formats/aggregate/build.ts";
import type { Piece } from "../formats/piece.ts";
import {
  dealClientAbi,
  holdfastJobsAbi,
  pinningRequestsAbi,
  replicaBountiesAbi,
  replicasAbi,
} from "./generated/abis.ts";
import type { Lotus } from "./lotus.ts";

/** Where Holdfast's contracts are on one network. */
export interface Deployment {
  chainId: number;
  /** No contract has a log before this epoch. */
  fromEpoch: number;
  contracts: {
    Replicas: Address;
    DealClient: Address;
    PinningRequests: Address;
    ReplicaBounties: Address;
    HoldfastJobs: Address;
    /** Only if the deployment was given members. */
    DataDAO?: Address;
  };
}

/** The contracts, for reading. */
export interface Contracts {
  replicas: GetContractReturnType<typeof replicasAbi, { public: Lotus }, Address>;
  dealClient: GetContractReturnType<typeof dealClientAbi, { public: Lotus }, Address>;
  pinningRequests: GetContractReturnType<typeof pinningRequestsAbi, { public: Lotus }, Address>;
  bounties: GetContractReturnType<typeof replicaBountiesAbi, { public: Lotus }, Address>;
  /** The deployment's own DataDAO, if it has one. */
  dao?: Address;
  jobs: GetContractReturnType<typeof holdfastJobsAbi, { public: Lotus }, Address>;
}

export interface AbiPiece {
  root: Hex;
  size: bigint;
}

/** An inclusion proof in the contracts' shape, as it is stored and served. */
export interface JsonProof {
  proofSubtree: { index: number; path: Hex[] };
  proofIndex: { index: number; path: Hex[] };
}

export interface AbiProof {
  proofSubtree: { index: bigint; path: readonly Hex[] };
  proofIndex: { index: bigint; path: readonly Hex[] };
}

/** The contracts' enums, by value. */
export const REPLICA_STATES = ["none", "active", "faulty", "ended"] as const;
export const REQUEST_PHASES = ["none", "open", "accepted", "cancelled"] as const;
export const BOUNTY_PHASES = ["none", "open", "suspended", "cancelled", "commissioned"] as const;
export const CLAIM_STATES = ["none", "reserved", "bound", "completed", "lapsed", "quit", "lost"] as const;
export const JOB_STATUSES = ["none", "pending", "answered", "delivered"] as const;
export const DEAL_STATUSES = ["none", "requested", "published", "activated", "terminated"] as const;

export function enumName<Name extends string>(names: readonly Name[], value: number): Name {
  const name = names[value];
  if (name === undefined) throw new RangeError(`${value} is none of ${names.join(", ")}`);
  return name;
}

export function connectContracts(lotus: Lotus, { contracts }: Pick<Deployment, "contracts">): Contracts {
  const client = { public: lotus };
  return {
    replicas: getContract({ address: contracts.Replicas, abi: replicasAbi, client }),
    dealClient: getContract({ address: contracts.DealClient, abi: dealClientAbi, client }),
    pinningRequests: getContract({ address: contracts.PinningRequests, abi: pinningRequestsAbi, client }),
    bounties: getContract({ address: contracts.ReplicaBounties, abi: replicaBountiesAbi, client }),
    dao: contracts.DataDAO,
    jobs: getContract({ address: contracts.HoldfastJobs, abi: holdfastJobsAbi, client }),
  };
}

export function toAbiPiece({ root, size }: Piece): AbiPiece {
  return { root: bytesToHex(root), size: BigInt(size) };
}

export function fromAbiPiece({ root, size }: AbiPiece): Piece {
  return { root: hexToBytes(root), size: Number(size) };
}

export function toJsonProof({ subtree, index }: InclusionProof): JsonProof {
  return {
    proofSubtree: { index: subtree.index, path: subtree.path.map((node) => bytesToHex(node)) },
    proofIndex: { index: index.index, path: index.path.map((node) => bytesToHex(node)) },
  };
}

export function toAbiProof({ proofSubtree, proofIndex }: JsonProof): AbiProof {
  return {
    proofSubtree: { index: BigInt(proofSubtree.index), path: proofSubtree.path },
    proofIndex: { index: BigInt(proofIndex.index), path: proofIndex.path },
  };
}

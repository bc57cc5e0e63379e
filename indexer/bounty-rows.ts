// Bounties and claims as rows, and back.
import type { Selectable } from "kysely";
import { type Address, bytesToHex, getAddress, hexToBytes } from "viem";
import type { Bounty, Claim } from "../client/bounties.ts";
import type { ChainBountyTable, ChainClaimTable } from "../store/tables/bounties.ts";
import { storableText } from "./events.ts";

export type BountyRow = Omit<Selectable<ChainBountyTable>, "readAt">;
export type ClaimRow = Omit<Selectable<ChainClaimTable>, "readAt">;

export function toBountyRow({ piece, terms, ...bounty }: Bounty): BountyRow {
  return {
    ...bounty,
    ...terms,
    funder: bounty.funder.toLowerCase() as Address,
    root: Buffer.from(piece.root),
    size: piece.size,
    balance: String(bounty.balance),
    committed: String(bounty.committed),
    payloadCid: Buffer.from(hexToBytes(terms.payloadCid)),
    seedUrl: storableText(terms.seedUrl),
    baseRate: String(terms.baseRate),
    maxRate: String(terms.maxRate),
    slots: bounty.slots.map((slot) => ({ ...slot, stake: String(slot.stake) })),
  };
}

export function fromBountyRow(row: BountyRow): Bounty {
  const { id, phase, shared, revision, createdAt, seedUrl, replicas, endEpoch, renewLead, verified, providers } = row;
  return {
    ...{ id, phase, shared, revision, createdAt },
    funder: getAddress(row.funder),
    piece: { root: row.root, size: row.size },
    balance: BigInt(row.balance),
    committed: BigInt(row.committed),
    terms: {
      ...{ seedUrl, replicas, endEpoch, renewLead, verified, providers },
      payloadCid: bytesToHex(row.payloadCid),
      baseRate: BigInt(row.baseRate),
      maxRate: BigInt(row.maxRate),
    },
    slots: row.slots.map((slot) => ({ ...slot, stake: BigInt(slot.stake) })),
  };
}

export function toClaimRow({ claimant, rate, bond, deposit, ...claim }: Claim): ClaimRow {
  const amounts = { rate: String(rate), bond: String(bond), deposit: String(deposit) };
  return { ...claim, ...amounts, claimant: claimant.toLowerCase() as Address };
}

export function fromClaimRow({ claimant, rate, bond, deposit, ...row }: ClaimRow): Claim {
  return { ...row, claimant: getAddress(claimant), rate: BigInt(rate), bond: BigInt(bond), deposit: BigInt(deposit) };
}

import type { JSONColumnType } from "kysely";
import type { Address } from "viem";
import type { Bounty, BountySlot, Claim } from "../../client/bounties.ts";
import type { EntityTable } from "./chain.ts";

/** Holds nothing that changes with time alone, such as a slot's climbing rate. */
export interface ChainBountyTable
  extends EntityTable, Pick<Bounty, "id" | "phase" | "shared" | "revision" | "createdAt"> {
  funder: Address;
  root: Buffer;
  size: number;
  balance: string;
  committed: string;
  payloadCid: Buffer;
  /** NUL and invalid UTF-8 are replaced by U+FFFD. */
  seedUrl: string;
  replicas: number;
  /** Zero for none. */
  endEpoch: number;
  renewLead: number;
  baseRate: string;
  maxRate: string;
  verified: boolean;
  /** Empty if any provider may claim. */
  providers: JSONColumnType<number[]>;
  slots: JSONColumnType<(Omit<BountySlot, "stake"> & { stake: string })[]>;
}

export interface ChainClaimTable extends EntityTable, Omit<Claim, "rate" | "bond" | "deposit"> {
  rate: string;
  bond: string;
  deposit: string;
}

export interface BountyTables {
  chainBounties: ChainBountyTable;
  chainClaims: ChainClaimTable;
}

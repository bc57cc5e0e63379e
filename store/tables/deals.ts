import type { Generated } from "kysely";
import type { Hex } from "viem";

/**
 * - `approving`: its money is on its way to `DealClient` or `ReplicaBounties`; `offering`: and then it to the provider.
 * - `published`: it is in the market or, if it is direct, its provider says that it is being sealed.
 * - `withdrawing`: it is being cancelled, and may still turn out to be published.
 * - `entering`: it is sealed, and on its way to `Replicas` or, if it is direct, to its claim.
 * - `failed`: it never became a replica; `ended`: it was one.
 */
export type DealState =
  | "approving"
  | "offering"
  | "proposed"
  | "withdrawing"
  | "published"
  | "entering"
  | "active"
  | "faulty"
  | "ended"
  | "failed";

/** MK1.2 makes a market deal, and MK2.0 a direct one. */
export type DealProtocolName = "mk12" | "mk20";

/** One attempt to place an aggregate with one provider. */
export interface DealTable {
  id: Generated<number>;
  aggregateId: number;
  provider: number;
  owner: number;
  /** When it was chosen. */
  pingMs: number;
  protocol: Generated<DealProtocolName>;
  state: DealState;
  reason: string | null;
  /** Whether it failed or ended early through the provider. */
  blamed: Generated<boolean>;
  uuid: Generated<string>;
  url: string;
  startEpoch: number;
  endEpoch: number;
  pricePerEpoch: string;
  providerCollateral: string;
  /** A market deal's ID in `DealClient`. */
  requestKey: Hex | null;
  /** A direct deal's claim in `ReplicaBounties`. */
  claimId: number | null;
  /** The outbox call that put its price on chain. */
  fundingKey: string | null;
  /** The latest outbox call made for it. */
  callKey: string | null;
  publishBy: Date | null;
  /** How many of the steps that bring its escrow back are behind it. */
  escrowStep: Generated<number>;
  /** Its ID in the market. */
  dealId: number | null;
  replicaId: number | null;
  /** The epoch at which its sector was first seen faulty, while it still is. */
  faultySince: number | null;
  /** The epoch at which its provider was last paid. */
  settledAt: number | null;
  changedAt: Generated<Date>;
}

import type { Generated } from "kysely";
import type { Hex } from "viem";

/**
 * - `approving`: the proposal is on its way to `DealClient`; `offering`: and then to the provider.
 * - `withdrawing`: it is being cancelled, and may still turn out to be published.
 * - `entering`: it is sealed, and on its way to `Replicas`.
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

/** One attempt to place an aggregate with one provider. */
export interface DealTable {
  id: Generated<number>;
  aggregateId: number;
  provider: number;
  owner: number;
  /** When it was chosen. */
  pingMs: number;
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
  /** Its ID in `DealClient`. */
  requestKey: Hex;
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

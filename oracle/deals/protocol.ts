import type { Call } from "../../chain/wallet.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import type { ClosedAggregate } from "../aggregate/records.ts";
import type { OracleContext } from "../context.ts";
import type { Deal, DealChange, ReplicaRecord } from "./records.ts";

export type DealTerms = Pick<Deal, "provider" | "url" | "startEpoch" | "endEpoch" | "pricePerEpoch">;

/** The call that puts a deal's whole price on chain, and what the deal's row keeps of it. */
export interface Funding extends Pick<Deal, "providerCollateral" | "requestKey"> {
  call: Call;
}

/**
 * What differs between the ways of making a deal. The order of the steps, their deadlines and their recovery after a
 * crash are the stage's. `epoch` is the latest that is confirmed and indexed.
 */
export interface DealProtocol {
  /** Why this provider would take no such deal, asked before any gas is spent. Throws if it does not answer. */
  obstacle(context: OracleContext, provider: number): Promise<string | undefined>;

  fund(context: OracleContext, aggregate: ClosedAggregate, terms: DealTerms): Promise<Funding>;

  /** What the chain shows of the deal and its row does not yet. */
  reconcile(context: OracleContext, deal: Deal): Promise<DealChange | undefined>;

  /** Gives the reason if the provider did not take the deal. Offering it again is safe. */
  offer(
    context: OracleContext,
    deal: Deal,
    aggregate: ClosedAggregate,
    signal: AbortSignal,
  ): Promise<string | undefined>;

  /** Where the chain shows nothing before the sector is proven, what the provider says of a deal that it took. */
  enquire?(
    context: OracleContext,
    deal: Deal,
    signal: AbortSignal,
  ): Promise<"sealing" | { failure: string } | undefined>;

  /** Where a funded deal can be taken back. */
  withdrawal?: {
    call(context: OracleContext, deal: Deal): Call;
    /** Whether nobody can publish the deal any more. */
    isComplete(context: OracleContext, deal: Deal, epoch: number): Promise<boolean>;
  };

  /** Once the sector is proven, the call that makes the deal a replica; or the change, if it never will be one. */
  enter(context: OracleContext, deal: Deal, epoch: number): Promise<Call | { failure: DealChange } | undefined>;

  /** The deal's record in `Replicas`, once that call has taken effect, whoever made it. */
  recordOf(context: OracleContext, deal: Deal): Promise<ReplicaRecord | undefined>;

  /** The call that pays the provider up to now, if there is anything to pay. */
  settlement(context: OracleContext, deal: Deal): Promise<Call | undefined>;

  /** For a deal that is over: the next call that brings its money back, counted from step one, or when to ask again. */
  recover(context: OracleContext, deal: Deal): Promise<{ call: Call; step: number } | Next>;
}

// MK1.2: a deal of the market actor, approved and paid through `DealClient`.
import { bytesToHex, encodeFunctionData, type Hex, maxUint256 } from "viem";
import { revertOf } from "../../chain/errors.ts";
import { minProviderCollateral } from "../../chain/lotus.ts";
import type { Call } from "../../chain/wallet.ts";
import { pieceCidV1, unpaddedSize } from "../../formats/piece.ts";
import type { OracleContext } from "../context.ts";
import { locateProvider } from "../providers/sample.ts";
import { requireDealProtocol } from "../providers/wire.ts";
import { offerDeal } from "./offer.ts";
import type { DealProtocol } from "./protocol.ts";
import { type Deal, dealRequestOf, replicaOf } from "./records.ts";

/** Each gives its call, or undefined if it has nothing to do. */
const RECOVERY: ((context: OracleContext, deal: Deal) => Promise<Call | undefined>)[] = [
  // First, since an open request would reserve the money again for its freed slot.
  async (context, deal) =>
    (await dealRequestOf(context.db, deal))?.closed === false ? requestCall(context, deal, "cancel") : undefined,
  settleIfPublished,
  async ({ address, contracts }) => {
    const { abi, address: to, read } = contracts.dealClient;
    const [free] = await read.escrowOf([address]);
    const data = encodeFunctionData({ abi, functionName: "withdrawBalance", args: [address, maxUint256] });
    return free > 0n ? { to, data } : undefined;
  },
];

export const marketDeals: DealProtocol = {
  async obstacle({ host, lotus }, provider) {
    await requireDealProtocol(host, await locateProvider(lotus, provider));
    return undefined;
  },

  async fund({ lotus, contracts, address }, aggregate, { provider, url, startEpoch, endEpoch, pricePerEpoch }) {
    // The minimum drifts, and providers take from one to two times it.
    const collateral = ((await minProviderCollateral(lotus, aggregate.size, false)) * 6n) / 5n;
    const request = {
      piece_cid: bytesToHex(pieceCidV1(aggregate.root).bytes),
      piece_size: BigInt(aggregate.size),
      verified_deal: false,
      label: aggregate.label,
      start_epoch: BigInt(startEpoch),
      end_epoch: BigInt(endEpoch),
      storage_price_per_epoch: BigInt(pricePerEpoch),
      provider_collateral: collateral,
      client_collateral: 0n,
      extra_params_version: 1n,
      extra_params: {
        location_ref: url,
        car_size: BigInt(unpaddedSize(aggregate.size)),
        skip_ipni_announce: false,
        remove_unsealed_copy: false,
      },
    };
    // Naming the provider keeps any other Boost that hears the event from taking the deal.
    const args = [request, 1, [BigInt(provider)]] as const;
    const { abi, address: to, read } = contracts.dealClient;
    const data = encodeFunctionData({ abi, functionName: "proposeDeals", args });
    return {
      call: { to, data, value: BigInt(pricePerEpoch) * BigInt(endEpoch - startEpoch) },
      providerCollateral: String(collateral),
      requestKey: await read.requestId([address, ...args]),
    };
  },

  async reconcile({ db }, deal) {
    // Whatever we believe, and even while we cancel, the provider may have published; and a reorg may undo that.
    const dealId = (await dealRequestOf(db, deal))?.slots[0]?.dealId ?? null;
    if (dealId === deal.dealId) return undefined;
    return { state: dealId === null ? "proposed" : "published", dealId, reason: null, blamed: false };
  },

  async offer(context, deal, aggregate, signal) {
    const refusal = await offerDeal(context, deal, aggregate, signal);
    if (refusal === undefined) return undefined;
    // A provider that took the deal from the event and has published it refuses a second copy of it.
    const { slots } = await context.contracts.dealClient.read.getRequestStatus([requestKeyOf(deal)]);
    return slots.length === 0 ? refusal : undefined;
  },

  withdrawal: {
    call: (context, deal) => requestCall(context, deal, "cancel"),
    isComplete: async ({ db }, deal, epoch) =>
      (await dealRequestOf(db, deal))?.closed !== false || epoch > deal.startEpoch,
  },

  /** Asks at the confirmed epoch, since giving a deal up is final and buys another. */
  async enter({ contracts }, deal, epoch) {
    const { abi, address: to, read } = contracts.replicas;
    const dealId = BigInt(deal.dealId ?? 0);
    try {
      const [, location] = await read.locateDeal([dealId], { blockNumber: BigInt(epoch) });
      return { to, data: encodeFunctionData({ abi, functionName: "enterDeal", args: [dealId, location] }) };
    } catch (error) {
      const revert = revertOf(error);
      if (!revert) throw error;
      const isLost = revert.name === "DealEnded" || (revert.name === "DealNotSealed" && epoch > deal.startEpoch);
      const reason = `Deal ${deal.dealId} was published but did not become active.`;
      return isLost ? { failure: { reason, blamed: true } } : undefined;
    }
  },

  recordOf: ({ db }, deal) => replicaOf(db, deal),

  settlement: async (context, deal) => (BigInt(deal.pricePerEpoch) > 0n ? settleIfPublished(context, deal) : undefined),

  async recover(context, deal) {
    for (const [index, step] of RECOVERY.entries()) {
      const call = index < deal.escrowStep ? undefined : await step(context, deal);
      if (call) return { call, step: index + 1 };
    }
    return { done: true };
  },
};

async function settleIfPublished(context: OracleContext, deal: Deal): Promise<Call | undefined> {
  return (await dealRequestOf(context.db, deal))?.slots.length ? requestCall(context, deal, "settle") : undefined;
}

function requestCall({ contracts }: OracleContext, deal: Deal, functionName: "cancel" | "settle"): Call {
  const { abi, address: to } = contracts.dealClient;
  return { to, data: encodeFunctionData({ abi, functionName, args: [requestKeyOf(deal)] }) };
}

function requestKeyOf({ id, requestKey }: Deal): Hex {
  if (requestKey === null) throw new Error(`Deal ${id} has no request in DealClient.`);
  return requestKey;
}

import { sql } from "kysely";
import { bytesToHex, encodeFunctionData } from "viem";
import { minProviderCollateral } from "../../chain/lotus.ts";
import { dealPrice } from "../../formats/deals/policy.ts";
import { pieceCidV1, unpaddedSize } from "../../formats/piece.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import type { ClosedAggregate } from "../aggregate/records.ts";
import { startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import type { Candidate } from "../providers/rank.ts";

/** Records a deal with one provider, and queues its approval and its escrow for `DealClient`. */
export async function openDeal(
  context: OracleContext,
  aggregate: ClosedAggregate,
  provider: Candidate,
  term: number,
): Promise<void> {
  const { db, lotus, contracts, indexer, settings, address } = context;
  const { rows } = await sql<{ id: number }>`select nextval(pg_get_serial_sequence('deals', 'id')) as id`.execute(db);
  const id = rows[0]?.id ?? 0;
  const pieceCid = pieceCidV1(aggregate.root);
  const url = `${context.gatewayUrl}/piece/${pieceCid.toString()}`;
  const startEpoch = indexer.headEpoch() + settings.startDelay;
  // Two proposals with the same terms would be one to the market, so the ends are staggered.
  const endEpoch = startEpoch + term + (id % EPOCHS_PER_DAY);
  const price = dealPrice(provider.price, aggregate.size);
  // The minimum drifts, and providers take from one to two times it.
  const collateral = ((await minProviderCollateral(lotus, aggregate.size, false)) * 6n) / 5n;

  const request = {
    piece_cid: bytesToHex(pieceCid.bytes),
    piece_size: BigInt(aggregate.size),
    verified_deal: false,
    label: aggregate.label,
    start_epoch: BigInt(startEpoch),
    end_epoch: BigInt(endEpoch),
    storage_price_per_epoch: price,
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
  const args = [request, 1, [BigInt(provider.id)]] as const;
  const { abi, address: to, read } = contracts.dealClient;
  const requestKey = await read.requestId([address, ...args]);
  const data = encodeFunctionData({ abi, functionName: "proposeDeals", args });
  const value = price * BigInt(endEpoch - startEpoch);

  await db.transaction().execute(async (trx) => {
    const callKey = await startCall(trx, context, { kind: TASK.deal, subject: id }, { to, data, value });
    await trx
      .insertInto("deals")
      .values({
        id,
        aggregateId: aggregate.id,
        provider: provider.id,
        owner: provider.owner,
        pingMs: provider.pingMs,
        state: "approving",
        url,
        startEpoch,
        endEpoch,
        pricePerEpoch: String(price),
        providerCollateral: String(collateral),
        requestKey,
        callKey,
      })
      .execute();
  });
}

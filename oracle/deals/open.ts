import { sql } from "kysely";
import { dealPrice } from "../../formats/deals/policy.ts";
import { pieceCidV1 } from "../../formats/piece.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import { holdOffRemovals } from "../../store/content/block-index.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type ClosedAggregate, hasOffloadedPiece, isWanted } from "../aggregate/records.ts";
import { startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import type { Candidate } from "../providers/rank.ts";
import { gatewayFor } from "../sites/gateways.ts";
import { chooseProtocol, DEAL_PROTOCOLS } from "./protocols.ts";

/** Records a deal with one provider, and queues the call that funds it. If they share no protocol, it fails at once. */
export async function openDeal(
  context: OracleContext,
  aggregate: ClosedAggregate,
  provider: Candidate,
  term: number,
  site = context.node.site,
): Promise<void> {
  const { db, indexer, settings } = context;
  const { protocol, obstacle } = await chooseProtocol(context, provider.id, aggregate.id);
  const { rows } = await sql<{ id: number }>`select nextval(pg_get_serial_sequence('deals', 'id')) as id`.execute(db);
  const id = rows[0]?.id ?? 0;
  const startEpoch = indexer.headEpoch() + settings.startDelay;
  const terms = {
    provider: provider.id,
    url: `${await gatewayFor(context, provider.id, site)}/piece/${pieceCidV1(aggregate.root).toString()}`,
    startEpoch,
    // Two proposals with the same terms would be one to the market, so the ends are staggered.
    endEpoch: startEpoch + term + (id % EPOCHS_PER_DAY),
    pricePerEpoch: String(dealPrice(provider.price, aggregate.size)),
  };
  const row = { id, aggregateId: aggregate.id, owner: provider.owner, pingMs: provider.pingMs, protocol, ...terms };

  if (obstacle !== undefined) {
    return db.transaction().execute(async (trx) => {
      const failure = { state: "failed", reason: obstacle, blamed: true, providerCollateral: "0" } as const;
      await trx
        .insertInto("deals")
        .values({ ...row, ...failure })
        .execute();
      await wake(trx, TASK.aggregate, aggregate.id);
    });
  }
  const { call, ...funding } = await DEAL_PROTOCOLS[protocol].fund(context, aggregate, terms);
  await db.transaction().execute(async (trx) => {
    // Either an offload sees this deal, or this sees the offload.
    await holdOffRemovals(trx);
    // Its last content may have been removed, or some offloaded, while the providers were being asked.
    if (!(await isWanted(trx, aggregate.id)) || (await hasOffloadedPiece(trx, aggregate.id))) return;
    const callKey = await startCall(trx, context, { kind: TASK.deal, subject: id }, call);
    await trx
      .insertInto("deals")
      .values({ ...row, ...funding, state: "approving", callKey, fundingKey: callKey })
      .execute();
  });
}

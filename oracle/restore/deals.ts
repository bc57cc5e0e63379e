// Gives a row to every deal that the oracle's key has funded, so that the stages pay, prove and end it like any other.
import { type Insertable, sql } from "kysely";
import { type Address, hexToBytes } from "viem";
import { minerInfo } from "../../chain/lotus.ts";
import { decodeCid } from "../../formats/cid.ts";
import { parsePieceCid, type Piece, pieceCidV1 } from "../../formats/piece.ts";
import { DROPPED_CALL } from "../../store/backup/mark.ts";
import type { Database } from "../../store/database.ts";
import type { DealTable } from "../../store/tables/deals.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { bindBy } from "../deals/commission.ts";

type Terms = Omit<Insertable<DealTable>, "aggregateId" | "owner" | "pingMs">;

const PAGE_ROWS = 200;
const BINDING_GRACE = bindBy({ startEpoch: 0 });

/** The chain's tables must show all that the lost node did. Gives the number of deals that were unknown. */
export async function adoptDeals(context: OracleContext, signal: AbortSignal): Promise<number> {
  const { db } = context;
  const funder = context.address.toLowerCase() as Address;
  await recogniseCommissions(context, funder);
  // The call did take effect, and a deal whose call has no row counts it as done.
  await sql`
    delete from outbox_calls using deals
    where key = funding_key and outbox_calls.reason = ${DROPPED_CALL}
      and (claim_id is not null or request_key in (select id from chain_deal_requests))
  `.execute(db);
  return (await adoptMarketDeals(context, funder, signal)) + (await adoptCommissions(context, funder, signal));
}

/** A deal learns its claim from a receipt, which it may lack. The provider may have been offered it since. */
async function recogniseCommissions({ db, settings }: OracleContext, funder: Address): Promise<void> {
  await sql`
    update deals set claim_id = claim.id
    from aggregates, chain_claims as claim join chain_bounties as bounty on bounty.id = claim.bounty_id
    where protocol = 'mk20' and claim_id is null and funding_key is not null and aggregates.id = aggregate_id
      and claimant = ${funder} and bounty.root = aggregates.root and claim.provider = deals.provider
      and term_end = deals.end_epoch and seal_by = start_epoch + ${BINDING_GRACE}
  `.execute(db);
  await db
    .updateTable("deals")
    .set({ state: "proposed", callKey: null, publishBy: new Date(Date.now() + settings.publishTimeoutMs) })
    .where("claimId", "is not", null)
    .where("state", "in", ["approving", "offering"])
    .execute();
}

async function adoptMarketDeals(context: OracleContext, funder: Address, signal: AbortSignal): Promise<number> {
  const { db, contracts } = context;
  let count = 0;
  for (let after: number | undefined = 0; after !== undefined;) {
    const from: number = after;
    const requests = await db
      .selectFrom("chainDealRequests")
      .selectAll()
      .where("funder", "=", funder)
      .where("position", ">", from)
      .where(sql<boolean>`not exists (select from deals where request_key = chain_deal_requests.id)`)
      .orderBy("position")
      .limit(PAGE_ROWS)
      .execute();
    for (const { id, replicas, providers, closed, slots } of requests) {
      signal.throwIfAborted();
      const [provider] = providers;
      if (provider === undefined || providers.length > 1 || replicas > 1) continue;
      const deal = await contracts.dealClient.read.getDealRequest([id]);
      const pieceCid = decodeCid(hexToBytes(deal.piece_cid));
      const url = deal.extra_params.location_ref;
      // Someone may have used the key by hand.
      if (!url.endsWith(`/piece/${pieceCid.toString()}`)) continue;
      const dealId = slots[0]?.dealId ?? null;
      const piece = { root: parsePieceCid(pieceCid).root, size: Number(deal.piece_size) };
      await adopt(context, piece, deal.label, {
        ...{ protocol: "mk12", provider, url, dealId, requestKey: id },
        state: dealId !== null ? "published" : closed ? "failed" : "offering",
        reason: dealId === null && closed ? "It was made and given up after the backup was taken." : null,
        startEpoch: Number(deal.start_epoch),
        endEpoch: Number(deal.end_epoch),
        pricePerEpoch: String(deal.storage_price_per_epoch),
        providerCollateral: String(deal.provider_collateral),
      });
      count++;
    }
    after = requests[PAGE_ROWS - 1]?.position;
  }
  return count;
}

async function adoptCommissions(context: OracleContext, funder: Address, signal: AbortSignal): Promise<number> {
  for (let count = 0; ;) {
    const claims = await context.db
      .selectFrom("chainClaims as claim")
      .innerJoin("chainBounties as bounty", "bounty.id", "claim.bountyId")
      .select(["claim.id", "provider", "sealBy", "termEnd", "rate", "root", "size", "payloadCid"])
      .where("claimant", "=", funder)
      .where("funder", "=", funder)
      .where("seedUrl", "=", "")
      .where(sql<boolean>`not exists (select from deals where claim_id = claim.id)`)
      .orderBy("claim.id")
      .limit(PAGE_ROWS)
      .execute();
    if (claims.length === 0) return count;
    for (const { id, provider, sealBy, termEnd, rate, root, size, payloadCid } of claims) {
      signal.throwIfAborted();
      await adopt(context, { root, size }, decodeCid(payloadCid).toString(), {
        // The name by which its provider knows it is lost, so only its sector can tell.
        ...{ protocol: "mk20", state: "published", provider, claimId: id, fundingKey: `commission:${id}` },
        url: `${context.gatewayUrl}/piece/${pieceCidV1(root).toString()}`,
        startEpoch: sealBy - BINDING_GRACE,
        endEpoch: termEnd,
        pricePerEpoch: rate,
        providerCollateral: "0",
      });
      count++;
    }
  }
}

async function adopt({ db, lotus }: OracleContext, piece: Piece, label: string, terms: Terms): Promise<void> {
  const known = await db.selectFrom("providers").selectAll().where("id", "=", terms.provider).executeTakeFirst();
  const owner = known?.owner ?? (await minerInfo(lotus, terms.provider)).owner;
  await db.transaction().execute(async (trx) => {
    const aggregateId = await aggregateFor(trx, piece, label, terms);
    const { id } = await trx
      .insertInto("deals")
      .values({ ...terms, aggregateId, owner, pingMs: known?.pingMs ?? 0 })
      .returning("id")
      .executeTakeFirstOrThrow();
    await wake(trx, TASK.deal, id);
  });
}

/** One that was closed after the backup has no pieces until a provider has told them. */
async function aggregateFor(trx: Database, { root, size }: Piece, label: string, terms: Terms): Promise<number> {
  const known = await trx
    .selectFrom("aggregates")
    .select("id")
    .where("root", "=", root)
    .where("size", "=", size)
    // The same content in two buckets can make two aggregates with one root.
    .orderBy(sql`(select count(*) from deals where aggregate_id = aggregates.id and state not in ('ended', 'failed'))`)
    .executeTakeFirst();
  if (known) return known.id;
  const { startEpoch, endEpoch } = terms;
  const closed = { state: "closed", closesAt: new Date(), closedAt: new Date(), root, size, label } as const;
  const { id } = await trx
    .insertInto("aggregates")
    .values({ ...closed, replicas: 1, term: endEpoch - startEpoch, coveredUntil: endEpoch })
    .returning("id")
    .executeTakeFirstOrThrow();
  await trx.insertInto("restoreAggregates").values({ aggregateId: id }).execute();
  return id;
}

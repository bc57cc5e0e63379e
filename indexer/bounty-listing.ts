// Reads the indexed bounties as they stand at an epoch.
import { type Expression, sql } from "kysely";
import type { CID } from "multiformats/cid";
import type { Address } from "viem";
import type { Bounty, LiveBounty } from "../client/bounties.ts";
import { CLIMB_EPOCHS, SHORTEST_TERM } from "../client/bounty-rules.ts";
import type { BountyOrder, BountyState } from "../client/bounty-schemas.ts";
import type { Database } from "../store/database.ts";
import { fromBountyRow, fromClaimRow } from "./bounty-rows.ts";

export interface BountyQuery {
  state: BountyState | "all";
  sort: BountyOrder;
  /** One that has, or has had, a claim. */
  provider?: number;
  /** A provider that the terms let claim. */
  admits?: number;
  funder?: Address;
  cid?: CID;
  limit: number;
  offset: number;
}

/** Beside the live ones. */
const MOST_CLOSED_CLAIMS = 100;

export async function listBounties(
  db: Database,
  query: BountyQuery,
  epoch: number,
): Promise<{ bounties: Bounty[]; total: number }> {
  const { state, sort, provider, admits, funder, cid, limit, offset } = query;
  const hasEnded = sql<boolean>`end_epoch between 1 and ${epoch}`;
  const stateOf = sql<string>`case when phase in ('open', 'suspended') and ${hasEnded} then 'ended' else phase end`;
  let found = db.selectFrom("chainBounties");
  if (state !== "all") found = found.where(stateOf, "=", state);
  if (funder) found = found.where("funder", "=", funder.toLowerCase() as Address);
  if (cid) found = found.where("payloadCid", "in", [Buffer.from(cid.bytes), Buffer.from(cid.toString())]);
  if (admits !== undefined)
    found = found.where(sql<boolean>`(providers = '[]' or providers @> ${String(admits)}::jsonb)`);
  if (provider !== undefined) {
    found = found.where("id", "in", db.selectFrom("chainClaims").select("bountyId").where("provider", "=", provider));
  }

  const orders: Record<BountyOrder, Expression<unknown>> = {
    rate: sql`${overOpenSlots(sql`max(least(climbing, affordable))`, epoch)} desc nulls last`,
    size: sql`size desc`,
    // Of those that can be claimed: the fewest copies, and then the slot whose copy ends first.
    urgency: sql`
      ${overOpenSlots(sql`count(*) = 0`, epoch)},
      (select count(*) from jsonb_array_elements(slots) as slot where (slot->>'coveredUntil')::bigint > ${epoch}),
      ${overOpenSlots(sql`min("coveredUntil")`, epoch)}`,
  };
  const rows = await found.selectAll().orderBy(orders[sort]).orderBy("id").limit(limit).offset(offset).execute();
  const { total } = await found.select((eb) => eb.fn.countAll<number>().as("total")).executeTakeFirstOrThrow();
  return { bounties: rows.map(fromBountyRow), total };
}

/** With its live claims and the latest of its closed ones, newest first. */
export async function findBounty(db: Database, id: number): Promise<LiveBounty | undefined> {
  const row = await db.selectFrom("chainBounties").selectAll().where("id", "=", id).executeTakeFirst();
  if (!row) return undefined;
  const claims = db.selectFrom("chainClaims").selectAll().where("bountyId", "=", id).orderBy("id", "desc");
  const isLive = sql<boolean>`state in ('reserved', 'bound')`;
  const closed = claims
    .clearSelect()
    .select("id")
    .where(sql<boolean>`not ${isLive}`)
    .limit(MOST_CLOSED_CLAIMS);
  const rows = await claims.where((eb) => eb.or([isLive, eb("id", "in", closed)])).execute();
  return { ...fromBountyRow(row), claims: rows.map(fromClaimRow) };
}

/** An aggregate over the slots that `openRates` gives. The rule is repeated in SQL so that pages can be cut there. */
function overOpenSlots(aggregate: Expression<unknown>, epoch: number): Expression<unknown> {
  const climbed = sql`least(greatest(${epoch} - "climbsFrom", 0), ${CLIMB_EPOCHS})`;
  const term = sql`greatest(least(${SHORTEST_TERM}, nullif(end_epoch, 0) - greatest(${epoch}, "coveredUntil")), 1)`;
  return sql`(
    select ${aggregate} from (
      select "coveredUntil",
        base_rate + div((max_rate - base_rate) * ${climbed}, ${CLIMB_EPOCHS}) as climbing,
        div(balance - committed, count(*) over () * ${term}) as affordable
      from jsonb_to_recordset(slots) as slot ("opensAt" bigint, "climbsFrom" bigint, "coveredUntil" bigint)
      where "opensAt" between 1 and ${epoch} and end_epoch not between 1 and ${epoch}
    ) as due
    where affordable >= base_rate
  )`;
}

// What the chain shows of a direct deal: the claim that pays for it, and the sector that may fulfil it.
import { isAddressEqual, parseEventLogs } from "viem";
import { revertOf } from "../../chain/errors.ts";
import { type Claim, toClaim } from "../../client/bounties.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import type { OracleContext } from "../context.ts";
import { readCall } from "../outbox/calls.ts";
import { type Deal, directRecordsOf, isOver, type ReplicaRecord } from "./records.ts";

/** A provider that seals on time is paid even if the oracle is down for this long. A refund waits as long. */
const BINDING_GRACE = 4 * EPOCHS_PER_DAY;

/** The last epoch at which a replica can be bound to the deal's claim. */
export function bindBy({ startEpoch }: Pick<Deal, "startEpoch">): number {
  return startEpoch + BINDING_GRACE;
}

/** The deal's claim at the confirmed epoch. A reorg can change its ID, which is then read from the receipt again. */
export async function claimOf(context: OracleContext, deal: Deal): Promise<Claim | undefined> {
  const { db, lotus, contracts } = context;
  const known = deal.claimId === null ? undefined : await readOwnClaim(context, deal, deal.claimId);
  if (known) return known;

  const funding = deal.fundingKey === null ? undefined : await readCall(db, deal.fundingKey);
  if (funding?.state !== "confirmed" || !funding.hash) return undefined;
  const { logs } = await lotus.getTransactionReceipt({ hash: funding.hash });
  const [event] = parseEventLogs({ abi: contracts.bounties.abi, eventName: "SlotClaimed", logs });
  const claim = event && (await readOwnClaim(context, deal, Number(event.args.claimId)));
  if (claim) await db.updateTable("deals").set({ claimId: claim.id }).where("id", "=", deal.id).execute();
  return claim;
}

async function readOwnClaim(context: OracleContext, deal: Deal, id: number): Promise<Claim | undefined> {
  const { contracts, indexer, address } = context;
  try {
    const blockNumber = BigInt(indexer.indexedEpoch());
    const claim = toClaim(id, await contracts.bounties.read.getClaim([BigInt(id)], { blockNumber }));
    const hasTerms = claim.provider === deal.provider && claim.termEnd === deal.endEpoch;
    return hasTerms && isAddressEqual(claim.claimant, address) ? claim : undefined;
  } catch (error) {
    if (revertOf(error)?.name === "ClaimUnknown") return undefined;
    throw error;
  }
}

/**
 * A record that would fulfil the deal. The provider may hold the same aggregate for other deals too, so one that is
 * another's does not count, and a deal that was given up takes none that a deal under way could use.
 */
export async function sealedRecordOf({ db }: OracleContext, deal: Deal): Promise<ReplicaRecord | undefined> {
  const records = await directRecordsOf(db, deal).where("chainReplicas.state", "!=", "ended").execute();
  if (!records[0]) return undefined;
  // The same content in two buckets can make two aggregates with one root.
  const twins = db.selectFrom("aggregates").select("id").where("root", "=", records[0].root);
  const others = await db
    .selectFrom("deals")
    .select(["state", "replicaId", "endEpoch"])
    .where("aggregateId", "in", twins)
    .where("provider", "=", deal.provider)
    .where("protocol", "=", deal.protocol)
    .where("id", "!=", deal.id)
    .execute();
  const isWanted = (record: ReplicaRecord, other: (typeof others)[number]): boolean =>
    other.replicaId === null
      ? isOver(deal) && !isOver(other) && other.endEpoch <= record.endEpoch
      : other.replicaId === record.id;
  return records
    .toSorted((a, b) => a.endEpoch - b.endEpoch)
    .find((record) => !others.some((other) => isWanted(record, other)));
}

import { sql } from "kysely";
import { encodeFunctionData, type Hex } from "viem";
import { enumName, REPLICA_STATES, toAbiProof } from "../../chain/contracts.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import { callOutcome, startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { readDeal } from "../deals/records.ts";
import { checkCall } from "../upkeep/checks.ts";
import { type OpenClaim, openClaims } from "./claims.ts";

/** The contract's limit, which keeps a report within Filecoin's message size. */
const CLAIMS_PER_REPORT = 24;
const MOST_DOUBLINGS = 8;

/** Proves on chain, for each request in an aggregate that still needs it, that a deal holds its piece. */
export async function reportDeal(context: OracleContext, id: number): Promise<Next> {
  const { db, contracts, indexer, settings } = context;
  const epoch = indexer.indexedEpoch();
  const next = await settleReports(context, id, epoch);
  const deal = await readDeal(db, id);
  const open = deal.state === "active" ? await openClaims(context, deal, indexer.headEpoch()) : [];
  if (open.length === 0 || deal.replicaId === null) return next;

  const later = { ...next, atEpoch: epoch + settings.watchEpochs };
  const due = open.filter(({ notBefore, isLeftToOthers }) => (notBefore ?? 0) <= epoch && !isLeftToOthers);
  if (due.length === 0) return later;
  const replicaId = BigInt(deal.replicaId);
  const [state, location] = await contracts.replicas.read.probe([replicaId]);
  if (enumName(REPLICA_STATES, state) !== "active") return later;
  for (const [attempts, claims] of Map.groupBy(due, (claim) => claim.attempts ?? 0)) {
    // Halved with each attempt, so that a claim which makes its report fail ends up alone.
    const size = Math.max(1, Math.floor(CLAIMS_PER_REPORT / 2 ** attempts));
    for (let start = 0; start < claims.length; start += size) {
      await sendReport(context, id, replicaId, location, claims.slice(start, start + size));
    }
  }
  return due.length < open.length ? later : next;
}

async function sendReport(
  context: OracleContext,
  id: number,
  replicaId: bigint,
  location: Hex,
  claims: OpenClaim[],
): Promise<void> {
  const { abi, address: to } = context.contracts.pinningRequests;
  const encoded = claims.map(({ requestId, position, replaces, proof }) => ({
    requestId: BigInt(requestId),
    shard: position,
    replaces: BigInt(replaces),
    proof: toAbiProof(proof),
  }));
  const data = encodeFunctionData({ abi, functionName: "report", args: [replicaId, location, encoded] });
  // What a replica has earned since its last check counts only if it is checked before it is replaced.
  const replaced = [...new Set(claims.flatMap(({ replaces }) => replaces || []))];
  const lastChecks = replaced.length > 0 ? await checkCall(context, replaced) : undefined;
  await context.db.transaction().execute(async (trx) => {
    if (lastChecks) await startCall(trx, context, { kind: TASK.report, subject: id }, lastChecks);
    const callKey = await startCall(trx, context, { kind: TASK.report, subject: id }, { to, data });
    await trx
      .insertInto("claims")
      .values(claims.map(({ orderId, position }) => ({ dealRow: id, orderId, position, callKey, attempts: 1 })))
      .onConflict((conflict) =>
        conflict
          .columns(["dealRow", "orderId", "position"])
          .doUpdateSet({ callKey, attempts: sql`claims.attempts + 1` }),
      )
      .execute();
  });
}

/** Frees the claims of reports that are through. Any that did not bind is made again, after a pause that doubles. */
async function settleReports(context: OracleContext, id: number, epoch: number): Promise<Next> {
  const { db, log, settings } = context;
  const reports = await db
    .selectFrom("claims")
    .select("callKey")
    .distinct()
    .where("dealRow", "=", id)
    .where("callKey", "is not", null)
    .execute();
  let next: Next = {};
  for (const { callKey } of reports) {
    const outcome = await callOutcome(context, callKey);
    if (outcome.state === "pending") {
      next = { ...next, ...outcome.next };
      continue;
    }
    if (outcome.state === "failed") log.warn({ deal: id, reason: outcome.reason }, "A report failed");
    const notBefore = sql<number>`${epoch}::bigint + (${settings.watchEpochs}::bigint << least(attempts - 1, ${MOST_DOUBLINGS}))`;
    await db
      .updateTable("claims")
      .set({ callKey: null, notBefore })
      .where("dealRow", "=", id)
      .where("callKey", "=", callKey)
      .execute();
  }
  return next;
}

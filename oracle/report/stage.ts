import { encodeFunctionData } from "viem";
import { type AbiProof, enumName, REPLICA_STATES, toAbiProof } from "../../chain/contracts.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import { callOutcome, startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { readDeal } from "../deals/records.ts";
import { type OpenClaim, openClaims } from "./claims.ts";

/** The contract's limit, which keeps a report within Filecoin's message size. */
export const CLAIMS_PER_REPORT = 24;

/** Proves on chain, for each request in an aggregate that still needs it, that a deal holds its piece. */
export async function reportDeal(context: OracleContext, id: number): Promise<Next> {
  const { db, contracts, indexer, settings } = context;
  const later = { atEpoch: indexer.indexedEpoch() + settings.watchEpochs };
  const { hasFailed, next } = await settleReports(context, id);
  if (hasFailed) return later;
  const deal = await readDeal(db, id);
  const claims = deal.state === "active" ? await openClaims(db, deal, indexer.headEpoch()) : [];
  if (claims.length === 0 || deal.replicaId === null) return next;

  const replicaId = BigInt(deal.replicaId);
  const [state, location] = await contracts.replicas.read.probe([replicaId]);
  if (enumName(REPLICA_STATES, state) !== "active") return later;
  const { abi, address: to } = contracts.pinningRequests;
  for (let start = 0; start < claims.length; start += CLAIMS_PER_REPORT) {
    const batch = claims.slice(start, start + CLAIMS_PER_REPORT);
    const data = encodeFunctionData({
      abi,
      functionName: "report",
      args: [replicaId, location, batch.map(toAbiClaim)],
    });
    await db.transaction().execute(async (trx) => {
      const callKey = await startCall(trx, context, { kind: TASK.report, subject: id }, { to, data });
      const rows = batch.map(({ orderId, position }) => ({ dealRow: id, orderId, position, callKey }));
      await trx.insertInto("claims").values(rows).execute();
    });
  }
  return next;
}

/** Forgets the claims of reports that failed, so that they are made again. */
async function settleReports(context: OracleContext, id: number): Promise<{ hasFailed: boolean; next: Next }> {
  const { db, log } = context;
  const reports = await db
    .selectFrom("claims")
    .select("callKey")
    .distinct()
    .where("dealRow", "=", id)
    .where("settled", "=", false)
    .execute();
  let hasFailed = false;
  let next: Next = {};
  for (const { callKey } of reports) {
    const outcome = await callOutcome(context, callKey);
    if (outcome.state === "pending") {
      next = { ...next, ...outcome.next };
    } else if (outcome.state === "done") {
      await db
        .updateTable("claims")
        .set({ settled: true })
        .where("dealRow", "=", id)
        .where("callKey", "=", callKey)
        .execute();
    } else {
      log.warn({ deal: id, reason: outcome.reason }, "A report failed");
      await db.deleteFrom("claims").where("dealRow", "=", id).where("callKey", "=", callKey).execute();
      hasFailed = true;
    }
  }
  return { hasFailed, next };
}

function toAbiClaim({ requestId, position, proof }: OpenClaim): {
  requestId: bigint;
  shard: number;
  replaces: bigint;
  proof: AbiProof;
} {
  return { requestId: BigInt(requestId), shard: position, replaces: 0n, proof: toAbiProof(proof) };
}

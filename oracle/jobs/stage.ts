import { encodeFunctionData, type EncodeFunctionDataParameters, type Hex, isAddressEqual } from "viem";
import type { Next } from "../../store/tasks/schedule.ts";
import { callOutcome, startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { isWaitingToBeMined } from "../outbox/calls.ts";
import { decide } from "./decisions.ts";
import { openWork, readJob, readWork, updateWork, type Work } from "./records.ts";

const DONE: Next = { done: true };

/** Takes a job one step towards its answer. The answer's own transaction makes the callback, which is tried once. */
export async function advanceJob(context: OracleContext, id: number): Promise<Next> {
  const { db, contracts, indexer, settings, address, log } = context;
  const earlier = await readWork(db, id);
  const last = await callOutcome(context, earlier?.callKey ?? null);
  if (last.state === "pending") return last.next;
  // Before the job, whose row is then at least as new.
  const epoch = indexer.indexedEpoch();
  const job = await readJob(db, id);
  if (!job) return DONE;
  const known = earlier?.digest === job.digest ? earlier : undefined;
  if (known && last.state === "failed") {
    // Most likely someone else has answered, or a copy has just been lost. The indexer will tell.
    log.info({ job: id, reason: last.reason }, "A job's call failed");
    await updateWork(db, known, { callKey: null });
    return { inMs: settings.retryDelayMs };
  }
  if (job.status !== "pending") return known ? collectFees(context, known) : DONE;
  if (!known && !isAddressEqual(await contracts.jobs.read.oracle(), address)) return DONE;

  const work = known ?? (await openWork(db, job));
  const decision = await decide(context, job, work, epoch);
  if ("wait" in decision) return { atEpoch: job.deadline + 1, ...decision.wait };
  const call = { abi: contracts.jobs.abi, ...decision.call } as EncodeFunctionDataParameters;
  return send(context, work, encodeFunctionData(call));
}

/** One withdrawal serves every job that was answered before it. */
async function collectFees(context: OracleContext, work: Work): Promise<Next> {
  const { db, contracts, address } = context;
  const data = encodeFunctionData({ abi: contracts.jobs.abi, functionName: "withdrawFees", args: [address] });
  if ((await isWaitingToBeMined(db, data)) || (await contracts.jobs.read.feesOf([address])) === 0n) return DONE;
  return send(context, work, data);
}

async function send(context: OracleContext, work: Work, data: Hex): Promise<Next> {
  await context.db.transaction().execute(async (trx) => {
    const call = { to: context.contracts.jobs.address, data };
    const callKey = await startCall(trx, context, { kind: TASK.job, subject: work.jobId }, call);
    await updateWork(trx, work, { callKey });
  });
  return {};
}

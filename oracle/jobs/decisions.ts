// What the oracle can do next about a pending job of each kind.
import { sql } from "kysely";
import { type Address, bytesToHex, type EncodeFunctionDataParameters } from "viem";
import { toAbiPiece } from "../../chain/contracts.ts";
import type { holdfastJobsAbi } from "../../chain/generated/abis.ts";
import { DEFAULT_SHARD_SIZE } from "../../formats/car/shards.ts";
import { decodeCid, parseCid } from "../../formats/cid.ts";
import { describeError } from "../../formats/errors.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { type Job, updateWork, type Work } from "./records.ts";

export type JobCall = Omit<EncodeFunctionDataParameters<typeof holdfastJobsAbi>, "abi">;
export type Decision = { call: JobCall } | { wait: Exclude<Next, { done: true }> };

/** The contract's limit. */
const MAX_REASON_BYTES = 512;
/** An order's failure wakes nobody, so it is looked at every so many polls until its request is accepted. */
const POLLS_PER_LOOK = 5;
const MOST_REQUESTS_TRIED = 32;

export async function decide(context: OracleContext, job: Job, work: Work, epoch: number): Promise<Decision> {
  if (epoch > job.deadline) return conclude(job);
  if (job.requestId !== 0) return followRequest(context, job, epoch);
  return job.kind === "ask" ? answerQuestion(context, job, epoch) : followDownload(context, job, work);
}

async function followRequest({ db, contracts, settings }: OracleContext, job: Job, epoch: number): Promise<Decision> {
  const request = await db
    .selectFrom("chainRequests")
    .leftJoin("orders", "orders.requestId", "chainRequests.id")
    .select(["phase", "slots", "orders.state", "orders.reason"])
    .where("chainRequests.id", "=", job.requestId)
    .executeTakeFirst();
  if (request?.phase === "open") {
    if (request.state === "failed") return decline(job, request.reason ?? "The oracle refused the request.");
    return { wait: { inMs: POLLS_PER_LOOK * settings.pollMs } };
  }
  // The indexer wakes the job whenever its request changes.
  if (!request?.slots.every(({ start }) => start > 0)) return { wait: {} };
  const copies = await contracts.pinningRequests.read.copiesOf([BigInt(job.requestId)]);
  return Number(copies) === job.replicas ? conclude(job) : { wait: { atEpoch: epoch + settings.watchEpochs } };
}

async function followDownload({ db, store, settings }: OracleContext, job: Job, work: Work): Promise<Decision> {
  if (work.refusal !== null) return decline(job, work.refusal);
  if (work.contentRoot !== null) {
    const root = parseCid(work.contentRoot);
    const pieces = await store.shardsOf(root, DEFAULT_SHARD_SIZE);
    if (!pieces) return decline(job, "The oracle has lost what it downloaded.");
    const args = [BigInt(job.id), job.digest, bytesToHex(root.bytes), pieces.map(toAbiPiece)] as const;
    return { call: { functionName: "nameContent", args } };
  }
  await db.transaction().execute(async (trx) => {
    await updateWork(trx, work, { fetchBy: work.fetchBy ?? new Date(Date.now() + settings.pinTimeoutMs) });
    await wake(trx, TASK.download, job.id);
  });
  return { wait: {} };
}

async function answerQuestion(context: OracleContext, job: Job, epoch: number): Promise<Decision> {
  const { db, contracts, address } = context;
  const running = await db
    .selectFrom("chainRequests")
    .leftJoin("orders", "orders.requestId", "chainRequests.id")
    .select("chainRequests.id")
    .where("chainRequests.cid", "=", job.subject)
    .where("oracle", "=", address.toLowerCase() as Address)
    .where(
      sql<boolean>`exists (select from jsonb_array_elements(slots) as slot where (slot->>'end')::bigint > ${epoch})`,
    )
    .orderBy(sql`orders.copies desc nulls last`)
    .limit(MOST_REQUESTS_TRIED)
    .execute();
  for (const { id } of running) {
    if ((await contracts.pinningRequests.read.copiesOf([BigInt(id)])) === 0n) continue;
    return { call: { functionName: "confirm", args: [BigInt(job.id), BigInt(id)] } };
  }
  return decline(job, running.length > 0 ? "No copy of this CID is alive." : await whyUnproven(context, job));
}

/** The content may be stored in a way that the contract cannot see. */
async function whyUnproven({ db }: OracleContext, { subject }: Job): Promise<string> {
  let cid: string;
  try {
    cid = decodeCid(subject).toString();
  } catch (error) {
    return describeError(error);
  }
  const order = await db
    .selectFrom("orders")
    .select("requestId")
    .where((eb) => eb("cid", "=", cid).or("contentRoot", "=", cid))
    .where("copies", ">", 0)
    .orderBy("requestId")
    .executeTakeFirst();
  if (!order) return "No request to this oracle keeps this CID.";
  if (order.requestId === null) return "The CID is stored as a plain upload, which no request on chain shows.";
  return `Request ${order.requestId} keeps the content under other CID bytes; ask with those.`;
}

function conclude({ id }: Job): Decision {
  return { call: { functionName: "conclude", args: [BigInt(id)] } };
}

function decline({ id, digest }: Job, reason: string): Decision {
  // Cut between characters, not within one.
  const { read } = new TextEncoder().encodeInto(reason, new Uint8Array(MAX_REASON_BYTES));
  return { call: { functionName: "decline", args: [BigInt(id), digest, reason.slice(0, read)] } };
}

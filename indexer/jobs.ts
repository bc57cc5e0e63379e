// Jobs as rows.
import type { Selectable } from "kysely";
import { type Address, type ContractFunctionReturnType, hexToBytes, hexToString } from "viem";
import { enumName, JOB_STATUSES } from "../chain/contracts.ts";
import type { holdfastJobsAbi } from "../chain/generated/abis.ts";
import type { ChainJobTable, JobKind } from "../store/tables/jobs.ts";

export type JobRow = Omit<Selectable<ChainJobTable>, "readAt">;

type View<Name extends "getJob" | "getDetails"> = ContractFunctionReturnType<typeof holdfastJobsAbi, "view", Name>;

/** The contract bounds every number here, and takes no other kind. */
export function toJobRow(id: number, job: View<"getJob">, details: View<"getDetails">): JobRow {
  return {
    id,
    consumer: job.consumer.toLowerCase() as Address,
    kind: hexToString(job.kind, { size: 32 }) as JobKind,
    status: enumName(JOB_STATUSES, job.status) as JobRow["status"],
    success: job.success,
    digest: job.digest,
    escrow: String(job.escrow),
    answer: Buffer.from(hexToBytes(job.answer)),
    subject: Buffer.from(hexToBytes(details.subject)),
    requestId: Number(details.requestId),
    deadline: Number(details.deadline),
    replicas: details.replicas,
    duration: Number(details.duration),
  };
}

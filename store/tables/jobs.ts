import type { Address, Hex } from "viem";
import type { EntityTable } from "./chain.ts";

export type JobKind = "pin" | "url" | "ask";

/** A job in `HoldfastJobs`. Its interfaces document every field. */
export interface ChainJobTable extends EntityTable {
  id: number;
  consumer: Address;
  kind: JobKind;
  status: "pending" | "answered" | "delivered";
  success: boolean;
  digest: Hex;
  escrow: string;
  answer: Buffer;
  subject: Buffer;
  /** Zero while it has none. */
  requestId: number;
  deadline: number;
  replicas: number;
  duration: number;
}

/** What the oracle has done about a job. */
export interface JobWorkTable {
  jobId: number;
  /** Tells this job from another that gets its ID in a reorg. */
  digest: Hex;
  /** The latest outbox call made for it. */
  callKey: string | null;
  /** For a URL: until when its download is tried, and then what it gave or why it gave nothing. */
  fetchBy: Date | null;
  contentRoot: string | null;
  refusal: string | null;
}

export interface JobTables {
  chainJobs: ChainJobTable;
  jobWork: JobWorkTable;
}

import type { Generated } from "kysely";
import type { Address, Hex } from "viem";

export type CallState = "queued" | "sent" | "mined" | "confirmed" | "failed";

/** A call that must reach the chain once. Addresses are in lower case. */
export interface OutboxCallTable {
  id: Generated<number>;
  key: string;
  sender: Address;
  /** Null when the data creates a contract. */
  recipient: Address | null;
  data: Uint8Array;
  value: string;
  wakeKind: string | null;
  wakeSubject: number | null;
  state: Generated<CallState>;
  /** Why it failed, or what it waits for. */
  reason: string | null;
  errorName: string | null;
  nonce: number | null;
  /** Of the attempt that was mined, or else of the newest one. */
  hash: Hex | null;
  /** Where it was mined. */
  epoch: number | null;
  blockHash: Hex | null;
  /** It was mined without effect, and fails once that is confirmed. */
  reverted: Generated<boolean>;
  createdAt: Generated<Date>;
}

/** A signed message, saved before any node has seen it. */
export interface OutboxAttemptTable {
  id: Generated<number>;
  callId: number;
  hash: Hex;
  nonce: number;
  gas: string;
  maxFeePerGas: string;
  maxPriorityFeePerGas: string;
  signed: Uint8Array;
  /** An epoch. */
  signedAt: number;
}

export interface OutboxTables {
  outboxCalls: OutboxCallTable;
  outboxAttempts: OutboxAttemptTable;
}

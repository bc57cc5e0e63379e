import { randomUUID } from "node:crypto";
import type { Call } from "../chain/wallet.ts";
import type { Database } from "../store/database.ts";
import type { Next } from "../store/tasks/schedule.ts";
import type { OracleContext } from "./context.ts";
import { enqueueCall, readCall } from "./outbox/calls.ts";

/** `done` means confirmed and indexed, so the chain tables show the call's effect. */
export type CallOutcome =
  { state: "pending"; next: Next } | { state: "done" } | { state: "failed"; reason: string; errorName?: string };

/** Queues a call for a task, which is woken with the outcome. Store the key in the same transaction. */
export async function startCall(
  trx: Database,
  { address }: OracleContext,
  task: { kind: string; subject: number },
  call: Call,
): Promise<string> {
  const key = `${task.kind}:${task.subject}:${randomUUID()}`;
  await enqueueCall(trx, { key, sender: address, call, wake: task });
  return key;
}

/** Read the chain tables after this, not before. A task that has made no call is `done` with its calls. */
export async function callOutcome({ db, indexer, settings }: OracleContext, key: string | null): Promise<CallOutcome> {
  const call = key === null ? undefined : await readCall(db, key);
  if (!call) return { state: "done" };
  if (call.state === "failed") {
    return { state: "failed", reason: call.reason ?? "The call failed.", errorName: call.errorName };
  }
  if (call.state !== "confirmed") return { state: "pending", next: {} };
  const isIndexed = indexer.indexedEpoch() >= (call.epoch ?? 0);
  return isIndexed ? { state: "done" } : { state: "pending", next: { inMs: settings.pollMs } };
}

import { hexToBytes, type Address, type Hex } from "viem";
import type { Call } from "../../chain/wallet.ts";
import type { Database } from "../../store/database.ts";
import type { CallState } from "../../store/tables/outbox.ts";

export interface NewCall {
  /** Names the call for good: a second call with the same key is ignored. */
  key: string;
  sender: Address;
  call: Call;
  /** The task to wake once the call is confirmed or has failed. */
  wake?: { kind: string; subject: number };
}

export interface CallStatus {
  state: CallState;
  /** Why it failed, or what it waits for. */
  reason?: string;
  /** The contract's custom error. */
  errorName?: string;
  hash?: Hex;
  /** Where it was mined. */
  epoch?: number;
}

/** Call it in the transaction that records why the call is made, so that neither happens alone. */
export async function enqueueCall(db: Database, { key, sender, call, wake }: NewCall): Promise<void> {
  await db
    .insertInto("outboxCalls")
    .values({
      key,
      sender: sender.toLowerCase() as Address,
      recipient: call.to?.toLowerCase() as Address | undefined,
      data: hexToBytes(call.data),
      value: String(call.value ?? 0n),
      wakeKind: wake?.kind,
      wakeSubject: wake?.subject,
    })
    .onConflict((conflict) => conflict.column("key").doNothing())
    .execute();
}

export async function readCall(db: Database, key: string): Promise<CallStatus | undefined> {
  const row = await db
    .selectFrom("outboxCalls")
    .select(["state", "reason", "errorName", "hash", "epoch"])
    .where("key", "=", key)
    .executeTakeFirst();
  if (!row) return undefined;
  return {
    state: row.state,
    reason: row.reason ?? undefined,
    errorName: row.errorName ?? undefined,
    hash: row.hash ?? undefined,
    epoch: row.epoch ?? undefined,
  };
}

/** Whether a call with exactly this data has yet to take effect. */
export async function isWaitingToBeMined(db: Database, data: Hex): Promise<boolean> {
  const row = await db
    .selectFrom("outboxCalls")
    .select("key")
    .where("state", "in", ["queued", "sent"])
    .where("data", "=", hexToBytes(data))
    .limit(1)
    .executeTakeFirst();
  return row !== undefined;
}

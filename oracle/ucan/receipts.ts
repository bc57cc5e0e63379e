// The receipts that clients fetch by a task's CID, and the tasks that have none yet.
import { Message, Receipt } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { CAR } from "@ucanto/transport";
import type { Selectable } from "kysely";
import type { Database } from "../../store/database.ts";
import type { Awaited, ReceiptTable } from "../../store/tables/spaces.ts";
import type { UcanContext } from "./context.ts";
import type { Outcome } from "./provide.ts";

/** It names its task by the CID alone, so that its size is not the caller's to choose. */
export function issueReceipt(
  { service }: UcanContext,
  task: Ucanto.UnknownLink,
  { ok, fx }: Outcome,
): Promise<Ucanto.Receipt> {
  return Receipt.issue({ issuer: service, ran: task as Ucanto.UCANLink<[Ucanto.Capability]>, result: { ok }, fx });
}

export async function encodeReceipts(receipts: Ucanto.Receipt[]): Promise<Uint8Array> {
  return CAR.response.encode(await Message.build({ receipts: receipts as Ucanto.Tuple<Ucanto.Receipt> })).body;
}

/** Gives the message in which it is served. */
export async function keepReceipt(db: Database, receipt: Ucanto.Receipt): Promise<Uint8Array> {
  const message = await encodeReceipts([receipt]);
  await db
    .insertInto("receipts")
    .values({ task: receipt.ran.link().toString(), message })
    .onConflict((conflict) => conflict.column("task").doUpdateSet({ message }))
    .execute();
  return message;
}

export async function awaitTask(db: Database, task: Ucanto.UnknownLink, awaited: Awaited): Promise<void> {
  await db
    .insertInto("receipts")
    .values({ task: task.toString(), awaited: JSON.stringify(awaited) })
    .onConflict((conflict) => conflict.column("task").doUpdateSet({ createdAt: new Date() }))
    .execute();
}

export function readTask(db: Database, task: string): Promise<Selectable<ReceiptTable> | undefined> {
  return db.selectFrom("receipts").selectAll().where("task", "=", task).executeTakeFirst();
}

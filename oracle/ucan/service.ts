// The UCAN service: it answers each invocation with a signed receipt.
import { Receipt } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import * as access from "./access.ts";
import * as accounts from "./accounts.ts";
import { acceptBlob, addBlob, conclude } from "./blob-add.ts";
import * as blobs from "./blobs.ts";
import type { UcanContext } from "./context.ts";
import { acceptPiece, info, offer } from "./filecoin.ts";
import { isRecordable, readInvocations } from "./message.ts";
import type { Exchange, Method } from "./provide.ts";
import { encodeReceipts, issueReceipt, keepReceipt, readTask } from "./receipts.ts";
import * as uploads from "./uploads.ts";
import { Effort } from "./validation.ts";

export { putBlob } from "./blob-add.ts";
export { ucanContext } from "./context.ts";
export { delegateSpace, listDelegations, provisionSpace, revokeDelegation } from "./grants.ts";

const SERVED: Method[] = [
  ...[addBlob, conclude, blobs.getBlob, blobs.listBlobs, blobs.dropBlob, blobs.replicateBlob, blobs.addIndex],
  ...[uploads.addUpload, uploads.getUpload, uploads.listUploads, uploads.listShards, uploads.removeUpload],
  ...[offer, info, access.authorize, access.claim, access.pass, access.takeBack],
  ...[accounts.addProvider, accounts.spaceInfo, accounts.getPlan, accounts.listSubscriptions],
  ...[accounts.reportUsage, accounts.accountUsage],
];
const METHODS = new Map(SERVED.map((method) => [method.can, method]));

/** Takes and gives ucanto's CAR messages. It throws only if the request cannot be read. */
export async function answer(context: UcanContext, body: Uint8Array, apiUrl: string): Promise<Uint8Array> {
  const exchange = { apiUrl, effort: new Effort() };
  const receipts: Ucanto.Receipt[] = [];
  for (const invocation of readInvocations(body)) receipts.push(await execute(context, invocation, exchange));
  return encodeReceipts(receipts);
}

/** The message with a task's receipt, if the task is done. */
export async function findReceipt(context: UcanContext, task: string): Promise<Uint8Array | undefined> {
  const { message, awaited } = (await readTask(context.db, task)) ?? {};
  if (message || !awaited || awaited.kind === "put") return message ?? undefined;
  const outcome = await (awaited.kind === "accept" ? acceptBlob(context, awaited) : acceptPiece(context, awaited));
  return outcome && keepReceipt(context.db, await issueReceipt(context, CID.parse(task), outcome));
}

async function execute(
  context: UcanContext,
  invocation: Ucanto.Invocation,
  exchange: Exchange,
): Promise<Ucanto.Receipt> {
  try {
    const method = methodFor(invocation);
    const outcome = await method.run(context, invocation, exchange);
    const receipt = await issueReceipt(context, invocation.cid, outcome);
    if (method.keepsReceipt) await keepReceipt(context.db, receipt);
    return receipt;
  } catch (error) {
    return Receipt.issue({
      issuer: context.service,
      ran: invocation.cid,
      result: { error: failureOf(context, error) },
    });
  }
}

function methodFor({ capabilities }: Ucanto.Invocation): Method {
  if (capabilities.length !== 1)
    throw new HoldfastError("invalid-invocation", "An invocation must name exactly one capability.");
  if (!isRecordable(capabilities[0].with))
    throw new HoldfastError("invalid-invocation", `The resource ${quote(capabilities[0].with)} is not a DID.`);
  const method = METHODS.get(capabilities[0].can);
  if (!method)
    throw new HoldfastError("handler-not-found", `This node does not serve the ability ${quote(capabilities[0].can)}.`);
  return method;
}

/** Never ucanto's own errors, which hold the stack. Clients expect names such as `SpaceUnknown`. */
function failureOf({ log }: UcanContext, error: unknown): object {
  if (error instanceof HoldfastError) {
    return {
      name: error.code.replace(/(?:^|-)(.)/g, (_, letter: string) => letter.toUpperCase()),
      message: error.message,
    };
  }
  log.error({ err: error }, "An invocation failed");
  return { name: "HandlerExecutionError", message: "The node failed; its log has the cause." };
}

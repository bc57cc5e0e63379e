// `space/blob/add` and the three tasks that it starts: allocate, put and accept.
import * as Assert from "@storacha/capabilities/assert";
import * as Blob from "@storacha/capabilities/blob";
import * as Http from "@storacha/capabilities/http";
import * as SpaceBlob from "@storacha/capabilities/space/blob";
import * as Ucan from "@storacha/capabilities/ucan";
import { DID, Receipt } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { ed25519 } from "@ucanto/principal";
import { fromHex, toHex } from "multiformats/bytes";
import { HoldfastError } from "../../formats/errors.ts";
import { pieceCidV2 } from "../../formats/piece.ts";
import { commitmentOf, type HeldBlob, heldBlob, renewBlob, sha256Of, shardCid } from "../spaces/blobs.ts";
import { checkRoomForBlob, receiveBlob, wrongSize } from "../spaces/receive.ts";
import { provisionedSpace } from "../spaces/records.ts";
import type { UcanContext } from "./context.ts";
import { BLOB_PATH } from "./identity.ts";
import { type Outcome, provide } from "./provide.ts";
import { awaitTask, issueReceipt, keepReceipt, readTask } from "./receipts.ts";

/** For the bytes to begin to come. */
const ADDRESS_MS = 3600_000;

export const addBlob = provide(
  SpaceBlob.add,
  async (context, { capability, invocation, exchange }) => {
    const { db, settings } = context;
    const { blob } = capability.nb;
    const space = await provisionedSpace(db, capability.with);
    const digest = sha256Of(blob.digest);
    await renewBlob(context, space.id, digest);
    const held = await heldBlob(db, space.id, digest);
    if (!held) await checkRoomForBlob(db, settings, space, blob.size);
    else if (held.size !== blob.size) throw wrongSize(blob.size, held.size);
    if (!held) await context.disk.check(blob.size);

    const { allocate, put, accept, putter } = await tasksFor(context, capability.with, blob, invocation.link());
    const receipts: Ucanto.Receipt[] = [];
    if (held) {
      receipts.push(
        await issueReceipt(context, allocate.cid, { ok: { size: 0 } }),
        await Receipt.issue({ issuer: putter, ran: put.cid, result: { ok: {} } }),
        await issueReceipt(context, accept.cid, await acceptance(context, space.did, held)),
      );
    } else {
      const named = { space: space.did, digest: toHex(digest) };
      await awaitTask(db, put.cid, { kind: "put", ...named });
      await awaitTask(db, accept.cid, { kind: "accept", ...named, size: blob.size, cause: invocation.cid.toString() });
      const url = `${exchange.apiUrl}${BLOB_PATH}/${accept.cid.toString()}`;
      const address = { url, headers: {}, expires: Math.floor((Date.now() + ADDRESS_MS) / 1000) };
      receipts.push(await issueReceipt(context, allocate.cid, { ok: { size: blob.size, address } }));
    }
    for (const receipt of receipts) await keepReceipt(db, receipt);
    const concluded = await Promise.all(receipts.map((receipt) => conclusionOf(context, receipt)));
    return {
      ok: { site: { "ucan/await": [".out.ok.site", accept.cid] } },
      fx: { fork: [allocate, put, accept, ...concluded] },
    };
  },
  { keepsReceipt: true },
);

/** Anyone may say that bytes were put, since the key comes from their hash. The node goes by the bytes that it has. */
export const conclude = provide(Ucan.conclude, async ({ db }, { capability, invocation }) => {
  const { ran, issuer } = attachedReceipt(invocation, capability.nb.receipt);
  const { awaited } = (await readTask(db, ran.toString())) ?? {};
  if (awaited?.kind !== "put")
    throw new HoldfastError("task-not-found", "The receipt is for no http/put that the node awaits.");
  const digest = fromHex(awaited.digest);
  const putter = await ed25519.derive(digest);
  if (issuer !== putter.did()) throw new HoldfastError("unauthorized", "The receipt is not from the task's own key.");
  if (!(await heldBlob(db, (await provisionedSpace(db, awaited.space)).id, digest))) {
    throw new HoldfastError("blob-not-found", `The node has not received the bytes of ${shardCid(digest).toString()}.`);
  }
  await keepReceipt(db, await Receipt.issue({ issuer: putter, ran, result: { ok: {} } }));
  return { ok: { time: Date.now() } };
});

/** The address names the accept task, whose CID only the node can make. It takes none but the declared bytes. */
export async function putBlob(
  context: UcanContext,
  task: string,
  length: number | undefined,
  body: AsyncIterable<Uint8Array>,
): Promise<void> {
  const { awaited, createdAt = new Date(0) } = (await readTask(context.db, task)) ?? {};
  if (awaited?.kind !== "accept") throw new HoldfastError("not-found", "No blob is awaited at this address.");
  if (Date.now() - createdAt.getTime() > ADDRESS_MS)
    throw new HoldfastError("gone", "The address has expired; add the blob again.");
  const { size, cause } = awaited;
  if (length !== undefined && length !== size) throw wrongSize(size, length);
  const space = await provisionedSpace(context.db, awaited.space);
  await receiveBlob(context, space, { digest: fromHex(awaited.digest), size, cause }, body);
}

/** Undefined until the bytes are here. */
export async function acceptBlob(
  context: UcanContext,
  { space, digest }: { space: string; digest: string },
): Promise<Outcome | undefined> {
  const held = await heldBlob(context.db, (await provisionedSpace(context.db, space)).id, fromHex(digest));
  return held && acceptance(context, space, held);
}

/** The location answers once the blob is a shard of an upload. */
async function acceptance({ service, gatewayUrl }: UcanContext, space: string, blob: HeldBlob): Promise<Outcome> {
  const audience = DID.parse(space);
  const location = `${gatewayUrl}/piece/${pieceCidV2(commitmentOf(blob)).toString()}` as Ucanto.URI;
  const nb = { content: { digest: shardCid(blob.digest).multihash.bytes }, location: [location], space: audience };
  const site = await Assert.location.delegate({
    issuer: service,
    audience,
    with: service.did(),
    nb,
    expiration: Infinity,
  });
  return { ok: { site: site.cid }, fx: { fork: [site] } };
}

async function tasksFor(
  { service }: UcanContext,
  did: Ucanto.DID<"key">,
  blob: { digest: Uint8Array; size: number },
  cause: Ucanto.Link,
): Promise<Record<"allocate" | "put" | "accept", Ucanto.Invocation> & { putter: Ucanto.Signer }> {
  const space = DID.parse(did) as Ucanto.Principal<Ucanto.DID<"key">> & Ucanto.PrincipalView<Ucanto.DID<"key">>;
  const own = { issuer: service, audience: service, with: service.did(), expiration: Infinity };
  const allocate = await Blob.allocate.delegate({
    ...own,
    nb: { blob, space, cause },
  });
  const putter = await ed25519.derive(sha256Of(blob.digest));
  const awaiting = (selector: string, { cid }: Ucanto.Delegation): { "ucan/await": [string, Ucanto.Link] } => ({
    "ucan/await": [selector, cid],
  });
  const put = await Http.put.delegate({
    ...{ issuer: putter, audience: putter, with: putter.did(), expiration: Infinity },
    nb: {
      body: blob,
      url: awaiting(".out.ok.address.url", allocate),
      headers: awaiting(".out.ok.address.headers", allocate),
    },
    facts: [{ keys: putter.toArchive() }],
  });
  const accept = await Blob.accept.delegate({ ...own, nb: { blob, space, _put: awaiting(".out.ok", put) } });
  return { allocate, put, accept, putter };
}

async function conclusionOf({ service }: UcanContext, receipt: Ucanto.Receipt): Promise<Ucanto.Invocation> {
  const blocks = [...receipt.iterateIPLDBlocks()];
  const conclusion = await Ucan.conclude.delegate({
    ...{ issuer: service, audience: service, with: service.did(), expiration: Infinity },
    nb: { receipt: receipt.link() },
    // Only what a UCAN links to travels with it.
    facts: [Object.fromEntries(blocks.map(({ cid }, index) => [index, cid]))],
  });
  for (const block of blocks) conclusion.attach(block);
  return conclusion;
}

function attachedReceipt(
  { blocks }: Ucanto.Invocation,
  link: Ucanto.UnknownLink,
): { ran: Ucanto.UCANLink<[Ucanto.Capability]>; issuer?: string } {
  try {
    const receipt = Receipt.view({ root: link as Ucanto.Link<Ucanto.ReceiptModel>, blocks });
    // The issuer is only compared. Parsing a long one would take time by the square of its length.
    return { ran: receipt.ran.link(), issuer: receipt.root.data?.ocm.iss };
  } catch (cause) {
    throw new HoldfastError("invalid-argument", `The invocation does not include a receipt ${link.toString()}.`, {
      cause,
    });
  }
}

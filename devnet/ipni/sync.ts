// Reads a publisher's chain back to what is known, and applies it from the oldest advertisement on.
import type { CID } from "multiformats/cid";
import type { Logger } from "pino";
import { type Block, MAX_BLOCK_SIZE, verifyBlock } from "../../formats/dag/block.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { parseAddress } from "../../formats/ipni/addresses.ts";
import { type Advertisement, decodeAdvertisement, verifyAdvertisement } from "../../formats/ipni/advertisement.ts";
import { decodeEntryChunk, MAX_CHUNKS, NO_ENTRIES } from "../../formats/ipni/entries.ts";
import { PUBLISHER_PATH, verifyHead } from "../../formats/ipni/head.ts";
import { type AddressPolicy, multiaddrRefusal } from "../../oracle/network/guard.ts";
import type { HttpClient } from "../../oracle/network/http.ts";
import { type Announced, type Change, type IngestedRecords, toBase64 } from "./records.ts";

/** Trying again would not help, so the advertisement is passed over. Any other failure holds the chain up. */
const LASTING_FAILURES = ["not-found", "malformed-message"];

export interface SyncContext {
  records: IngestedRecords;
  http: HttpClient;
  policy: AddressPolicy;
  log: Logger;
  signal: AbortSignal;
}

interface Link {
  cid: CID;
  ad: Advertisement;
  /** By a later advertisement, so its entries need not exist any more. */
  isRemoved: boolean;
}

export async function syncChain(context: SyncContext, publisher: Announced, head: CID): Promise<void> {
  const { records, log } = context;
  for (const link of (await unseenLinks(context, publisher, head)).reverse()) {
    const change = await changeOf(context, publisher, link).catch((error: unknown) => {
      if (!(error instanceof HoldfastError && LASTING_FAILURES.includes(error.code))) throw error;
      log.warn({ advertisement: link.cid.toString(), reason: describeError(error) }, "Passed over an advertisement");
      return undefined;
    });
    await records.add({ processed: link.cid.toString(), change });
  }
}

export async function fetchHead(context: SyncContext, publisher: Announced): Promise<CID> {
  const { head, signer } = await verifyHead(await fetchResource(context, publisher, "head"));
  if (signer === publisher.publisher) return head;
  throw new HoldfastError("bad-signature", `The head is signed by ${signer}, who is not the publisher.`);
}

async function unseenLinks(context: SyncContext, publisher: Announced, head: CID): Promise<Link[]> {
  const links: Link[] = [];
  const removed = new Set<string>();
  for (let cid: CID | undefined = head; cid && !context.records.isProcessed(cid);) {
    const ad = decodeAdvertisement(await fetchBlock(context, publisher, cid));
    const signer = await verifyAdvertisement(ad);
    if (signer !== ad.Provider) {
      throw new HoldfastError("bad-signature", `The advertisement is signed by ${signer}, who is not its provider.`);
    }
    const key = `${ad.Provider} ${toBase64(ad.ContextID)}`;
    links.push({ cid, ad, isRemoved: !ad.IsRm && removed.has(key) });
    if (ad.IsRm) removed.add(key);
    cid = ad.PreviousID;
  }
  return links;
}

async function changeOf(context: SyncContext, publisher: Announced, { ad, isRemoved }: Link): Promise<Change> {
  const { ExtendedProvider: extended } = ad;
  const hasEntries = !ad.IsRm && !isRemoved && !ad.Entries.equals(NO_ENTRIES);
  if (hasEntries && ad.Metadata.length === 0) throw malformed("The advertisement has entries but no metadata.");
  if (extended?.Override && ad.ContextID.length === 0) throw malformed("An override needs a context ID.");

  const allowed = (addresses: string[]): string[] =>
    addresses.filter((text) => {
      const address = parseAddress(text);
      return address && !multiaddrRefusal(address, context.policy);
    });
  return {
    provider: ad.Provider,
    addresses: allowed(ad.Addresses),
    contextId: toBase64(ad.ContextID),
    isRemoval: ad.IsRm,
    metadata: toBase64(ad.Metadata),
    multihashes: hasEntries ? await fetchEntries(context, publisher, ad.Entries) : [],
    extension: extended && {
      override: extended.Override,
      providers: extended.Providers.map(({ ID, Addresses, Metadata }) => {
        return { peerId: ID, addresses: allowed(Addresses), metadata: toBase64(Metadata) };
      }).filter(({ addresses }) => addresses.length > 0),
    },
  };
}

async function fetchEntries(context: SyncContext, publisher: Announced, first: CID): Promise<string[]> {
  const chunks: string[][] = [];
  for (let cid: CID | undefined = first; cid;) {
    if (chunks.length === MAX_CHUNKS) throw malformed(`The advertisement has more than ${MAX_CHUNKS} entry chunks.`);
    const { Entries, Next } = decodeEntryChunk(await fetchBlock(context, publisher, cid));
    chunks.push(Entries.map(toBase64));
    cid = Next;
  }
  return chunks.flat();
}

async function fetchBlock(context: SyncContext, publisher: Announced, cid: CID): Promise<Block> {
  const block = { cid, bytes: await fetchResource(context, publisher, cid.toString()) };
  await verifyBlock(block);
  return block;
}

/** From the first address that can be reached. */
async function fetchResource({ http, signal }: SyncContext, { urls }: Announced, name: string): Promise<Uint8Array> {
  let failure: unknown;
  for (const url of urls) {
    const response = await http.get(`${url}${PUBLISHER_PATH}/${name}`, { signal }).catch((error: unknown) => {
      failure = error;
    });
    if (!response) continue;
    if (response.status === 200) return readBody(response.body, name);
    response.discard();
    const code = response.status === 404 ? "not-found" : "http-failed";
    throw new HoldfastError(code, `The publisher answered ${response.status} for ${name}.`);
  }
  throw failure;
}

async function readBody(body: AsyncIterable<Uint8Array>, name: string): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > MAX_BLOCK_SIZE) throw malformed(`${name} is larger than ${MAX_BLOCK_SIZE >> 20} MiB.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function malformed(message: string): HoldfastError {
  return new HoldfastError("malformed-message", message);
}

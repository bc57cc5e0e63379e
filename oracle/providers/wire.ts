// Talks to storage providers over libp2p. A cancelled call throws its signal's reason; any other failure, a timeout
// included, is a HoldfastError. After `provider-silent` or `provider-bad-reply` the request may have taken effect;
// after any other code it was never sent.
import { randomBytes } from "node:crypto";
import { addAbortListener } from "node:events";
import type { Stream } from "@libp2p/interface";
import { byteStream } from "@libp2p/utils";
import { multiaddr } from "@multiformats/multiaddr";
import { multiaddrToUri } from "@multiformats/multiaddr-to-uri";
import type { CID } from "multiformats/cid";
import { idAddress } from "../../formats/address.ts";
import {
  type DealResponse,
  decodeAskResponse,
  decodeDealResponse,
  decodeTransports,
  encodeAskRequest,
  encodeDealParams,
  PROTOCOLS,
  type RetrievalTransport,
  type StorageAsk,
} from "../../formats/deals/messages.ts";
import type { ClientDealProposal } from "../../formats/deals/proposal.ts";
import { httpTransfer } from "../../formats/deals/transfer.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { asError, openStream, type Peer, withTimeout } from "../network/dial.ts";
import type { Host } from "../network/host.ts";
import { readCborItem, resetOnAbort } from "../network/streams.ts";
import { abortReason, badReply, type CallOptions, printable, timedOut } from "./replies.ts";

export type { CallOptions, Peer };

const PING_PROTOCOL = "/ipfs/ping/1.0.0";
const DEAL_PROTOCOLS = [PROTOCOLS.deal, PROTOCOLS.olderDeal];
const PING_BYTES = 32;
const MIN_PINGS = 3;
/** A near peer answers its first pings while we are still busy with other handshakes, so it gets more of them. */
const MAX_PINGS = 30;
const PING_WINDOW_MS = 600;
const QUERY_TIMEOUT_MS = 15_000;
/** A provider consults the chain and its operator's filters before it answers; Boost's own client waits this long. */
const DEAL_TIMEOUT_MS = 60_000;
const MAX_ENDPOINTS = 8;
/** Printing a peer ID takes quadratic time. */
const MAX_ADDRESS_BYTES = 512;

export interface DealOffer {
  uuid: Uint8Array;
  proposal: ClientDealProposal;
  dataRoot: CID;
  /** Where the provider downloads the payload, and its length in bytes. */
  url: string;
  size: number;
  headers?: Record<string, string>;
}

const pingsUnderWay = new WeakMap<Host, Map<string, Promise<number>>>();

/**
 * The round-trip time in milliseconds: the least of a few pings, not counting the dial. One Curio host serves many
 * miners but allows few ping streams, so calls that overlap share one measurement.
 */
export async function pingPeer(host: Host, peer: Peer, { signal }: CallOptions = {}): Promise<number> {
  const underWay = pingsUnderWay.get(host) ?? new Map<string, Promise<number>>();
  pingsUnderWay.set(host, underWay);
  const key = [peer.peerId, ...peer.multiaddrs].join(" ");
  const measurement =
    underWay.get(key) ??
    converse(host, peer, [PING_PROTOCOL], QUERY_TIMEOUT_MS, undefined, measure).finally(() => underWay.delete(key));
  underWay.set(key, measurement);

  const abandoned = Promise.withResolvers<never>();
  const listener = signal && addAbortListener(signal, () => abandoned.reject(abortReason(signal)));
  return Promise.race([measurement, abandoned.promise]).finally(() => listener?.[Symbol.dispose]());
}

async function measure(stream: Stream): Promise<number> {
  const bytes = byteStream(stream, { maxBufferSize: MIN_PINGS * PING_BYTES });
  let least = Infinity;
  const windowEnd = performance.now() + PING_WINDOW_MS;
  for (let round = 0; round < MIN_PINGS || (round < MAX_PINGS && performance.now() < windowEnd); round++) {
    const challenge = randomBytes(PING_BYTES);
    const sentAt = performance.now();
    await bytes.write(challenge);
    const echo = await bytes.read({ bytes: PING_BYTES });
    least = Math.min(least, performance.now() - sentAt);
    if (!challenge.equals(echo.subarray())) throw badReply("it echoed a ping wrongly.");
  }
  return least;
}

/** Undefined if the peer has no ask for this miner. */
export async function queryAsk(
  host: Host,
  peer: Peer,
  minerId: number,
  { signal }: CallOptions = {},
): Promise<StorageAsk | undefined> {
  const miner = idAddress(minerId);
  const talk = exchange(encodeAskRequest(miner), decodeAskResponse);
  const ask = (await converse(host, peer, [PROTOCOLS.ask], QUERY_TIMEOUT_MS, signal, talk))?.ask;
  if (!ask || Buffer.compare(ask.miner, miner) !== 0) return undefined;
  if (ask.price < 0n || ask.verifiedPrice < 0n) throw badReply("it asks a negative price.");
  return ask;
}

/** Throws unless the peer takes MK1.2 proposals. Nothing is sent. */
export async function requireDealProtocol(host: Host, peer: Peer, { signal }: CallOptions = {}): Promise<void> {
  await converse(host, peer, DEAL_PROTOCOLS, QUERY_TIMEOUT_MS, signal, () => Promise.resolve());
}

/** Offers an online deal that keeps an unsealed copy. Acceptance promises nothing: only the chain shows a deal. */
export async function proposeDeal(
  host: Host,
  peer: Peer,
  { uuid, proposal, dataRoot, url, size, headers }: DealOffer,
  { signal }: CallOptions = {},
): Promise<DealResponse> {
  const transfer = httpTransfer(url, size, headers);
  const flags = { offline: false, skipIpniAnnounce: false, removeUnsealedCopy: false };
  const talk = exchange(encodeDealParams({ uuid, proposal, dataRoot, transfer, ...flags }), decodeDealResponse);
  const { accepted, message } = await converse(host, peer, DEAL_PROTOCOLS, DEAL_TIMEOUT_MS, signal, talk);
  return { accepted, message: printable(message) };
}

/** The base URLs, with no slash at the end, under which the provider serves `/piece` and `/ipfs`. */
export async function queryHttpEndpoints(host: Host, peer: Peer, { signal }: CallOptions = {}): Promise<string[]> {
  const talk = exchange(undefined, decodeTransports);
  return httpEndpointsIn(await converse(host, peer, [PROTOCOLS.transports], QUERY_TIMEOUT_MS, signal, talk));
}

export function httpEndpointsIn(transports: RetrievalTransport[]): string[] {
  const addresses = transports.filter(({ name }) => /^https?$/.test(name)).flatMap(({ addresses }) => addresses);
  return [...new Set(addresses.flatMap(toHttpUrl))].slice(0, MAX_ENDPOINTS);
}

function toHttpUrl(address: Uint8Array): string[] {
  if (address.length > MAX_ADDRESS_BYTES) return [];
  try {
    const url = multiaddrToUri(multiaddr(address));
    return /^https?:\/\//.test(url) ? [url] : [];
  } catch {
    return [];
  }
}

function exchange<Reply>(
  request: Uint8Array | undefined,
  decode: (bytes: Uint8Array) => Reply,
): (stream: Stream) => Promise<Reply> {
  return async (stream) => {
    if (request) stream.send(request);
    const reply = await readCborItem(stream);
    if (!reply) throw new HoldfastError("provider-silent", "The provider closed the stream without answering.");
    return decode(reply);
  };
}

async function converse<Result>(
  host: Host,
  peer: Peer,
  protocols: string[],
  timeoutMs: number,
  signal: AbortSignal | undefined,
  talk: (stream: Stream) => Promise<Result>,
): Promise<Result> {
  const stream = await openStream(host, peer, protocols, signal).catch((error: unknown) => {
    throw signal?.aborted && !timedOut(signal) ? signal.reason : error;
  });
  const limit = withTimeout(signal, timeoutMs);
  const listener = resetOnAbort(stream, limit);
  try {
    const result = await talk(stream);
    // The answer stands even if the goodbye fails.
    await stream.close({ signal: limit }).catch((error: unknown) => stream.abort(asError(error)));
    return result;
  } catch (cause) {
    stream.abort(asError(cause));
    if (limit.aborted) throw abortReason(limit);
    if (cause instanceof HoldfastError) throw cause.code === "malformed-message" ? badReply(cause.message) : cause;
    const message = `The provider hung up before it answered (${describeError(asError(cause))}).`;
    throw new HoldfastError("provider-silent", message, { cause });
  } finally {
    listener[Symbol.dispose]();
  }
}

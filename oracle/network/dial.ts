import type { Connection, PeerId, Stream } from "@libp2p/interface";
import { peerIdFromString } from "@libp2p/peer-id";
import { type Multiaddr, multiaddr } from "@multiformats/multiaddr";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import type { Host } from "./host.ts";

const DIAL_TIMEOUT_MS = 15_000;
/** Agreeing on a protocol takes one round trip, so a connection that stays silent for this long is dead. */
const NEGOTIATION_TIMEOUT_MS = 5_000;

export interface Peer {
  peerId: string;
  multiaddrs: Multiaddr[];
}

/**
 * Opens a stream for the first of `protocols` that the peer speaks. A connection kept from earlier may have died
 * unnoticed (Curio's proxy drops idle ones after 15 s), so it is replaced once. Nothing has been sent by then.
 */
export async function openStream(host: Host, peer: Peer, protocols: string[], signal?: AbortSignal): Promise<Stream> {
  const id = parsePeerId(peer.peerId);
  const kept = host.getConnections(id).find(({ status }) => status === "open");
  if (kept) {
    try {
      return await negotiate(kept, protocols, signal);
    } catch (error) {
      if (signal?.aborted || (error as HoldfastError).code !== "provider-unreachable") throw error;
    }
  }
  return negotiate(await dial(host, id, peer.multiaddrs, signal), protocols, signal);
}

export function withTimeout(signal: AbortSignal | undefined, ms: number): AbortSignal {
  const timeout = AbortSignal.timeout(ms);
  return signal ? AbortSignal.any([signal, timeout]) : timeout;
}

/** When a connection closes under it, libp2p may reject with the close event in place of an error. */
export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error("the connection closed");
}

function parsePeerId(text: string): PeerId {
  try {
    return peerIdFromString(text);
  } catch (cause) {
    throw new HoldfastError("provider-unreachable", `The provider's peer ID "${text}" is not valid.`, { cause });
  }
}

async function dial(host: Host, id: PeerId, addresses: Multiaddr[], signal?: AbortSignal): Promise<Connection> {
  if (addresses.length === 0) {
    throw new HoldfastError("provider-unreachable", "The provider has published no address.");
  }
  // Naming the peer makes the handshake prove its identity.
  const targets = addresses.map((address) => {
    const route = address.getComponents().filter(({ name }) => name !== "p2p");
    return multiaddr(route).encapsulate(`/p2p/${id.toString()}`);
  });
  const limit = withTimeout(signal, DIAL_TIMEOUT_MS);
  try {
    return await host.dial(targets, { signal: limit });
  } catch (cause) {
    if (cause instanceof HoldfastError) throw cause;
    const where = addresses.slice(0, 3).join(", ");
    const { name } = asError(cause);
    if (name === "DialDeniedError") {
      throw new HoldfastError("address-refused", `The address policy does not allow dialling ${where}.`, { cause });
    }
    const unsupported = name === "NoValidAddressesError" && "no address leads to TCP or WebSockets";
    const reason = limit.aborted ? "no answer in time" : unsupported || firstFailure(cause);
    throw new HoldfastError("provider-unreachable", `Could not connect to ${where}: ${reason}.`, { cause });
  }
}

function firstFailure(error: unknown): string {
  return describeError(asError(error instanceof AggregateError ? error.errors[0] : error)).replace(/\.$/, "");
}

async function negotiate(connection: Connection, protocols: string[], signal?: AbortSignal): Promise<Stream> {
  try {
    return await connection.newStream(protocols, { signal: withTimeout(signal, NEGOTIATION_TIMEOUT_MS) });
  } catch (cause) {
    const { name } = asError(cause);
    if (name === "UnsupportedProtocolError") {
      throw new HoldfastError("provider-unsupported", `The provider does not speak ${protocols.join(" or ")}.`);
    }
    if (name.startsWith("TooManyOutbound")) {
      throw new HoldfastError("provider-busy", "Too many requests to this provider are open at once.", { cause });
    }
    if (!signal?.aborted) connection.abort(asError(cause));
    const message = `The connection to ${connection.remoteAddr.toString()} stopped answering.`;
    throw new HoldfastError("provider-unreachable", message, { cause });
  }
}

// Gathers the records of a look-up into one listing for each peer that the node can retrieve from.
import { peerIdFromString } from "@libp2p/peer-id";
import type { Multiaddr } from "@multiformats/multiaddr";
import { httpUrlOf, parseAddress } from "../../formats/ipni/addresses.ts";
import { TRANSPORT } from "../../formats/ipni/metadata.ts";
import type { ProviderRecord } from "./ask.ts";
import type { Listing } from "./listing.ts";

/** For each index, so that none can crowd out another. */
export const MAX_PEERS = 50;
const MAX_URLS = 4;
const MAX_MULTIADDRS = 8;
const MAX_ADDRESSES_READ = 64;
const MAX_ADDRESS_LENGTH = 512;
/** Decoding base 58 takes quadratic time. */
const MAX_PEER_ID_LENGTH = 128;
const DIALABLE = /^\/dnsaddr\/|\/tcp\//;
const NOT_DIALABLE = /\/(https?|p2p-circuit)(\/|$)/;

/** Undefined if the record is of no use. */
export function listingOf({ peerId: text, addresses, transports }: ProviderRecord): Listing | undefined {
  const mayHaveGateway = transports?.includes(TRANSPORT.gateway) ?? true;
  // Only storage providers speak Graphsync, and they tell over libp2p where they serve HTTP.
  const isStorageProvider = transports?.includes(TRANSPORT.graphsync) ?? false;
  const peerId = mayHaveGateway || isStorageProvider ? canonicalPeerId(text) : undefined;
  if (!peerId) return undefined;

  const parsed = addresses
    .slice(0, MAX_ADDRESSES_READ)
    .filter(({ length }) => length <= MAX_ADDRESS_LENGTH)
    .flatMap((address) => parseAddress(address) ?? []);
  const urls = mayHaveGateway ? parsed.flatMap((address) => httpUrlOf(address) ?? []) : [];
  const multiaddrs = isStorageProvider ? parsed.filter(isDialable) : [];
  return urls.length + multiaddrs.length > 0 ? { peerId, urls, multiaddrs } : undefined;
}

export class Findings {
  readonly #byPeer = new Map<string, Listing>();

  add({ peerId, urls, multiaddrs }: Listing): void {
    const known = this.#byPeer.get(peerId);
    const addresses = new Map([...(known?.multiaddrs ?? []), ...multiaddrs].map((one) => [one.toString(), one]));
    this.#byPeer.set(peerId, {
      peerId,
      urls: [...new Set([...(known?.urls ?? []), ...urls])].slice(0, MAX_URLS),
      multiaddrs: [...addresses.values()].slice(0, MAX_MULTIADDRS),
    });
  }

  get listings(): Listing[] {
    return [...this.#byPeer.values()];
  }
}

function canonicalPeerId(text: string): string | undefined {
  try {
    return text.length > MAX_PEER_ID_LENGTH ? undefined : peerIdFromString(text).toString();
  } catch {
    return undefined;
  }
}

function isDialable(address: Multiaddr): boolean {
  return DIALABLE.test(address.toString()) && !NOT_DIALABLE.test(address.toString());
}

import { unescape } from "node:querystring";
import type { PeerId, PrivateKey } from "@libp2p/interface";
import { peerIdFromString } from "@libp2p/peer-id";
import { type Multiaddr, multiaddr } from "@multiformats/multiaddr";
import { multiaddrToUri } from "@multiformats/multiaddr-to-uri";
import type { Logger } from "pino";
import { HoldfastError } from "../../formats/errors.ts";
import { startBitswapServer } from "../bitswap/server.ts";
import { type AddressPolicy, multiaddrRefusal, OPERATOR_POLICY, urlRefusal } from "../network/guard.ts";
import { createHttpClient, type HttpClient } from "../network/http.ts";
import type { Retrieval } from "../retrieve/retrieval.ts";
import { BitswapClient } from "./bitswap.ts";
import { connectedPeers } from "./connected.ts";
import { gatewaySource } from "./gateway.ts";
import type { BlockSource } from "./source.ts";

/** Later ones are ignored. The Pinning Service API allows as many. */
export const MAX_ORIGINS = 20;
const DEFAULT_STALL_MS = 15_000;

export interface PinSourcesOptions {
  /** What the node serves to the peers that it meets. */
  retrieval: Retrieval;
  /** For the addresses that requests name. */
  policy: AddressPolicy;
  /** The operator's own, to which the policy does not apply. */
  gateways: string[];
  privateKey?: PrivateKey;
  listen: string[];
  log: Logger;
  /** How long a source may go without sending a block that is needed. */
  stallMs?: number;
}

export interface PinSources {
  /** Where peers can fetch blocks over Bitswap. */
  multiaddrs: string[];
  peerId: string;
  stallMs: number;
  /** For the URLs that requesters name. */
  http: HttpClient;
  /** Fires on `stop`. */
  stopping: AbortSignal;
  /** The sources to ask, in order: the origins, the operator's gateways, then any other peer that is connected. */
  resolve(origins: string[]): BlockSource[];
  stop(): Promise<void>;
}

type Origin = { url: URL } | { peer: PeerId; address: Multiaddr };

export async function startPinSources(options: PinSourcesOptions): Promise<PinSources> {
  const { retrieval, policy, privateKey, listen, log, stallMs = DEFAULT_STALL_MS } = options;
  const gatewayUrls = options.gateways.map(parseGateway);
  const server = await startBitswapServer({ retrieval, policy, privateKey, listen, log });
  const bitswap = new BitswapClient(server.network, policy);
  const timeouts = { headersTimeoutMs: 2 * stallMs, idleTimeoutMs: 2 * stallMs };
  const guardedHttp = createHttpClient(policy, timeouts);
  const operatorHttp = createHttpClient(OPERATOR_POLICY, timeouts);
  const gateways = gatewayUrls.map((url) => operatorGateway(operatorHttp, url));
  const stopping = new AbortController();

  function resolve(origins: string[]): BlockSource[] {
    const sources: BlockSource[] = [];
    // One source for each peer, however many addresses it has.
    const addressesOf = new Map<string, Multiaddr[]>();
    for (const [index, text] of [...new Set(origins)].slice(0, MAX_ORIGINS).entries()) {
      const origin = parseOrigin(text);
      if (!origin) {
        sources.push(unusable(`origin ${index + 1}`, "It is neither a gateway nor a multiaddr with a peer ID"));
      } else if ("url" in origin) {
        const [source, refusal] = [gatewaySource(guardedHttp, origin.url), urlRefusal(origin.url, policy)];
        sources.push(refusal ? unusable(source.name, `Refused: ${refusal}`) : source);
      } else {
        const { peer, address } = origin;
        const known = addressesOf.get(peer.toString());
        if (known) known.push(address);
        else {
          const addresses = [address];
          addressesOf.set(peer.toString(), addresses);
          sources.push(bitswap.source(peer, addresses));
        }
      }
    }
    return [...sources, ...gateways, connectedPeers(bitswap)];
  }

  async function stop(): Promise<void> {
    stopping.abort(new HoldfastError("stopping", "The node is stopping."));
    await Promise.all([server.stop(), guardedHttp.close(), operatorHttp.close()]);
  }

  let stopped: Promise<void> | undefined;
  return {
    multiaddrs: server.multiaddrs,
    peerId: server.peerId,
    stallMs,
    http: guardedHttp,
    stopping: stopping.signal,
    resolve,
    stop: () => (stopped ??= stop()),
  };
}

/** Up to the limit. Kubo names every address that it has, which may be more, so those that can be dialled are kept. */
export function bestOrigins(origins: string[], policy: AddressPolicy): string[] {
  const distinct = [...new Set(origins)];
  if (distinct.length <= MAX_ORIGINS) return distinct;
  function rank(text: string): number {
    const origin = parseOrigin(text);
    if (!origin) return 2;
    if ("url" in origin) return urlRefusal(origin.url, policy) ? 2 : 0;
    const names = origin.address.getComponents().map(({ name }) => name);
    return names.includes("udp") || names.includes("p2p-circuit") || multiaddrRefusal(origin.address, policy) ? 1 : 0;
  }
  const ranked = distinct.map((text) => ({ text, rank: rank(text) })).sort((a, b) => a.rank - b.rank);
  return ranked.slice(0, MAX_ORIGINS).map(({ text }) => text);
}

function parseOrigin(text: string): Origin | undefined {
  try {
    if (!text.trim().startsWith("/")) return { url: new URL(text) };
    const address = multiaddr(text.trim());
    const components = address.getComponents();
    if (components.some(({ name }) => name === "http" || name === "https")) {
      return { url: new URL(multiaddrToUri(multiaddr(components.filter(({ name }) => name !== "p2p")))) };
    }
    const { name, value } = components.at(-1) ?? {};
    return name === "p2p" && value ? { peer: peerIdFromString(value), address } : undefined;
  } catch {
    return undefined;
  }
}

function parseGateway(text: string, index: number): URL {
  const origin = parseOrigin(text);
  if (origin && "url" in origin && /^https?:$/.test(origin.url.protocol)) return origin.url;
  // Not quoted, as it may hold a password.
  throw new HoldfastError("invalid-gateway", `Gateway ${index + 1} in the configuration is not an http or https URL.`);
}

/** A user name and password in the URL are sent as basic authentication. */
function operatorGateway(http: HttpClient, url: URL): BlockSource {
  if (url.username === "" && url.password === "") return gatewaySource(http, url);
  const credentials = Buffer.from(unescape(`${url.username}:${url.password}`)).toString("base64");
  const bare = Object.assign(new URL(url), { username: "", password: "" });
  return gatewaySource(http, bare, { authorization: `Basic ${credentials}` });
}

/** Stands in for an origin that will not be asked, so that a failure can say why. */
function unusable(name: string, reason: string): BlockSource {
  const refuse = (): Promise<never> => Promise.reject(new HoldfastError("unusable-origin", `${reason}.`));
  return { name, concurrency: 1, connect: refuse, block: refuse };
}

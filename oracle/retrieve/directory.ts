// Where providers serve retrievals, and whether the operator lets the node ask them.
import { LRUCache } from "lru-cache";
import { describeFailure, rpcErrorOf } from "../../chain/errors.ts";
import { type Lotus, minerInfo } from "../../chain/lotus.ts";
import { formatActorId, parseActorId } from "../../formats/address.ts";
import { unlessAborted } from "../../formats/abort.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Peer } from "../network/dial.ts";
import type { AddressPolicy } from "../network/guard.ts";
import { createHost, type Host } from "../network/host.ts";
import { locateProvider, NO_SUCH_MINER } from "../providers/sample.ts";
import { queryHttpEndpoints } from "../providers/wire.ts";
import type { Listing } from "../routing/listing.ts";
import type { RetrievalSettings } from "../settings.ts";

/** A miner by its ID, or whoever an index names. */
export type Remote = number | Listing;

const REMEMBERED = { max: 10_000, ttl: 10 * 60_000 };
/** What was learnt before stands while the chain or the peer cannot be asked again. */
const LASTING = { ...REMEMBERED, allowStale: true, noDeleteOnFetchRejection: true, ignoreFetchAbort: true };
const MINER_NAME = /^f0\d+$/;

export function nameOf(remote: Remote): string {
  return typeof remote === "number" ? formatActorId(remote) : remote.peerId;
}

export class ProviderDirectory implements AsyncDisposable {
  readonly #lotus: Lotus;
  readonly #policy: AddressPolicy;
  readonly #settings: RetrievalSettings;
  readonly #stopping = new AbortController();
  /** Made when first needed, since many nodes never retrieve. */
  #host: Promise<Host> | undefined;
  /** The miners whose addresses the chain has yet to give. */
  readonly #beingLocated = new Set<Remote>();
  readonly #endpoints = new LRUCache<string, string[], { remote: Remote }>({
    ...LASTING,
    fetchMethod: (_name, _stale, { context }) => this.#askEndpoints(context.remote),
  });
  readonly #peerIds = new LRUCache<number, string>({ ...LASTING, fetchMethod: (id) => this.#readPeerId(id) });
  readonly #origins = new LRUCache<number, string[]>({
    ...LASTING,
    ttl: 60_000,
    fetchMethod: (id) => this.#readOrigins(id),
  });

  constructor(lotus: Lotus, policy: AddressPolicy, settings: RetrievalSettings) {
    this.#lotus = lotus;
    this.#policy = policy;
    this.#settings = settings;
  }

  /** The lists may name a provider by its miner ID or its peer ID, and either stands for both. */
  async allows(remote: Remote): Promise<boolean> {
    const { retrievalAllow, retrievalDeny } = this.#settings;
    if (await this.#isAmong(remote, retrievalDeny, "some")) return false;
    return retrievalAllow.length === 0 || this.#isAmong(remote, retrievalAllow, "every");
  }

  /** With `afresh`, for when the known ones lead nowhere. A failure of the provider's is a HoldfastError. */
  async endpointsOf(remote: Remote, signal: AbortSignal, afresh = false): Promise<string[]> {
    if (typeof remote !== "number" && remote.urls.length > 0) return remote.urls;
    // Anyone can have an index give other addresses for a peer ID, but the handshake proves who answers.
    const fetching = (): Promise<string[] | undefined> =>
      this.#endpoints.fetch(nameOf(remote), { context: { remote }, forceRefresh: afresh, allowStale: !afresh });
    const endpoints =
      (await unlessAborted(fetching, signal).catch((error: unknown) => {
        throw signal.aborted && this.#beingLocated.has(remote) ? chainFailure("it did not answer in time") : error;
      })) ?? [];
    if (endpoints.length > 0) return endpoints;
    this.#endpoints.delete(nameOf(remote));
    throw new HoldfastError("no-retrieval", "It offers no retrieval over HTTP.");
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stopping.abort(new Error("The node is stopping."));
    await (await this.#host)?.stop();
  }

  async #isAmong(remote: Remote, names: string[], ofUrls: "some" | "every"): Promise<boolean> {
    if (names.includes(nameOf(remote))) return true;
    const miners = names.filter((name) => MINER_NAME.test(name));
    if (typeof remote === "number") {
      return miners.length < names.length && names.includes((await this.#peerIds.fetch(remote)) ?? "");
    }
    const ids = miners.map((name) => parseActorId(name));
    if ((await Promise.all(ids.map((id) => this.#peerIds.fetch(id)))).includes(remote.peerId)) return true;
    if (remote.urls.length === 0) return false;
    // Curio advertises under a peer ID that is not on chain, so it is known by where it serves.
    const origins = (await Promise.all(ids.map((id) => this.#origins.fetch(id)))).flat();
    return remote.urls[ofUrls]((url) => origins.includes(new URL(url).origin));
  }

  /** None for a miner that does not answer. Curio's libp2p is behind its HTTP server, so that is then away too. */
  async #readOrigins(id: number): Promise<string[]> {
    const limit = AbortSignal.timeout(this.#settings.providerTimeoutMs);
    const endpoints = await this.endpointsOf(id, limit).catch(() => []);
    return endpoints.map((url) => new URL(url).origin);
  }

  async #readPeerId(id: number): Promise<string> {
    try {
      return (await minerInfo(this.#lotus, id)).peerId?.toString() ?? "";
    } catch (error) {
      if (NO_SUCH_MINER.test(rpcErrorOf(error)?.message ?? "")) return "";
      throw chainFailure(error);
    }
  }

  async #locate(id: number): Promise<Peer> {
    this.#beingLocated.add(id);
    try {
      return await locateProvider(this.#lotus, id);
    } catch (error) {
      throw error instanceof HoldfastError ? error : chainFailure(error);
    } finally {
      this.#beingLocated.delete(id);
    }
  }

  async #askEndpoints(remote: Remote): Promise<string[]> {
    const { signal } = this.#stopping;
    const peer = typeof remote === "number" ? await this.#locate(remote) : remote;
    signal.throwIfAborted();
    return queryHttpEndpoints(await (this.#host ??= createHost({ policy: this.#policy })), peer, { signal });
  }
}

/** No provider is to blame for it, and it does not carry the RPC's URL. */
function chainFailure(error: unknown): Error {
  return new Error(`The chain could not be asked about a provider: ${describeFailure(error)}`);
}

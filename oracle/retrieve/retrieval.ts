// Where every client's blocks come from: the store, the cache, the node's own replicas, then whoever an index names.
import { addAbortListener } from "node:events";
import type { CID } from "multiformats/cid";
import type { Logger } from "pino";
import type { Lotus } from "../../chain/lotus.ts";
import { checkVerifiable, inlineBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { BlockCache } from "../../store/block-cache/cache.ts";
import { hashKey } from "../../store/content/keys.ts";
import type { ContentStore } from "../../store/content/store.ts";
import type { Database } from "../../store/database.ts";
import type { DenyList } from "../deny/list.ts";
import { createHttpClient } from "../network/http.ts";
import type { Reputation } from "../reputation/reputation.ts";
import type { Router } from "../routing/listing.ts";
import { type OracleSettings, providerPolicy } from "../settings.ts";
import { RetrievalHistory } from "../stats/retrievals.ts";
import { AttemptFailure, type Outcome } from "./attempt.ts";
import { batched } from "./batch.ts";
import { type Checkpoint, createCheckpoint, type Whereabouts } from "./checkpoint.ts";
import { ProviderDirectory } from "./directory.ts";
import { Lookups } from "./lookups.ts";
import { RetrievalMetrics } from "./metrics.ts";
import { heldNowhere, type Place } from "./records.ts";
import { readFromHolder, searchReplicas } from "./replicas.ts";
import type { SearchContext } from "./search.ts";
import type { Source } from "./shard.ts";
import { Strangers } from "./strangers.ts";
import { Transfers } from "./transfers.ts";
import { isOpen, Want } from "./wants.ts";

/** How far to go for a block: the store and the cache, also the node's own replicas, or also the indexes. */
export type Reach = "node" | "replicas" | "network";

export interface GetOptions {
  signal?: AbortSignal;
  /** `network` if not given. */
  reach?: Reach;
}

export interface RetrievalOptions {
  db: Database;
  /** A node that only retrieves has none. */
  store?: ContentStore;
  cacheDir: string;
  lotus: Lotus;
  denyList: DenyList;
  reputation: Reputation;
  /** None if no index is configured. */
  router?: Router;
  /** The node's own, so that it does not ask itself. */
  peerId: string;
  settings: OracleSettings;
  log: Logger;
}

/**
 * Calls that are made in one turn of the event loop share their queries, and neighbours in a piece share a request to
 * its provider. So whoever knows which blocks it needs next should ask for them together.
 */
export class Retrieval implements AsyncDisposable {
  readonly metrics: RetrievalMetrics;
  readonly #options: RetrievalOptions;
  readonly #context: SearchContext;
  readonly #strangers: Strangers | undefined;
  readonly #parts = new AsyncDisposableStack();
  /** By multihash key, with whether anyone who waits for it lets the indexes be asked. */
  readonly #wants = new Map<string, { want: Want; isForAnyone: boolean }>();
  readonly #checkpoint: Checkpoint;
  readonly #seek = batched<Want>((wants) => void this.#search(wants.filter(isOpen)));

  constructor(options: RetrievalOptions) {
    const { db, lotus, reputation, router, settings, log } = options;
    const { cachePruneThreshold: threshold, cachePinMs: pinMs, diskReserve: reserve, providerTimeoutMs } = settings;
    const onlyCopies = (keys: string[]): Promise<Set<string>> => heldNowhere(db, keys);
    const cache = this.#parts.use(
      new BlockCache({ dir: options.cacheDir, threshold, reserve, pinMs, onlyCopies, log }),
    );
    const policy = providerPolicy(settings);
    const timeouts = { headersTimeoutMs: providerTimeoutMs, idleTimeoutMs: providerTimeoutMs };
    const http = this.#parts.adopt(createHttpClient(policy, timeouts), (client) => client.close());
    const directory = this.#parts.use(new ProviderDirectory(lotus, policy, settings));
    const metrics = new RetrievalMetrics(cache, this.#parts.use(new RetrievalHistory(db, log)));
    const transfers = new Transfers(http, directory, metrics, settings);
    this.metrics = metrics;
    this.#options = options;
    this.#checkpoint = createCheckpoint({ ...options, cache });
    this.#context = { db, cache, directory, transfers, reputation, metrics, settings, log };
    this.#strangers = router && new Strangers(this.#context, new Lookups(this.#context, router, options.peerId));
  }

  /**
   * A block that has passed its hash. It fails with `denied`, with `not-found` if nobody is known to have it, and with
   * `retrieval-failed` if somebody may but did not send it within the timeout.
   */
  async get(cid: CID, { signal, reach = "network" }: GetOptions = {}): Promise<Uint8Array> {
    checkVerifiable(cid);
    let stored: Uint8Array | undefined;
    try {
      stored = inlineBlock(cid)?.bytes ?? (await this.#checkpoint.stored(cid, signal));
    } catch (error) {
      if (!(error instanceof HoldfastError) || error.code !== "store-unavailable") throw error;
      // Its providers can stand in for a store that is away. If they do not, the block is still not missing.
      return this.#fetch(cid, reach === "node" ? reach : "replicas", signal).catch(() => {
        signal?.throwIfAborted();
        throw error;
      });
    }
    if (!stored) return this.#fetch(cid, reach, signal);
    this.metrics.block("store");
    return stored;
  }

  async #fetch(cid: CID, reach: Reach, signal?: AbortSignal): Promise<Uint8Array> {
    const { cache, settings } = this.#context;
    // With no pause between a miss and the want, in which another's retrieval could end unseen.
    const cached = cache.has(cid) ? await cache.get(cid) : undefined;
    if (cached) {
      this.metrics.block("cache");
      this.#strangers?.noteLinks({ cid, bytes: cached });
      return cached;
    }
    signal?.throwIfAborted();
    if (reach !== "node" && settings.retrieval) {
      const want = this.#wantOf(cid, reach);
      const bytes = await want.wait(signal);
      // Under another codec it has other links.
      if (want.cid.code !== cid.code) this.#strangers?.noteLinks({ cid, bytes });
      return bytes;
    }
    this.metrics.block("miss");
    const why = reach === "node" ? "" : ", and retrieval is turned off";
    throw new HoldfastError("not-found", `Block ${cid.toString()} is not on this node${why}.`);
  }

  /** For the deny list alone, which must follow the links of what it denies: a block of the node's own, unchecked. */
  async getOwn(cid: CID): Promise<Uint8Array | undefined> {
    const { cache, settings } = this.#context;
    const held = (await this.#options.store?.getBlock(cid)) ?? (cache.has(cid) ? await cache.get(cid) : undefined);
    return held ?? (settings.retrieval ? this.#wantOf(cid, "replicas").wait() : undefined);
  }

  /** Whether `get` has a chance, which is found without fetching the block. A denied one has none. */
  async canGet(cid: CID, { signal, reach = "network" }: GetOptions = {}): Promise<boolean> {
    const { retrieval, retrievalTimeoutMs } = this.#context.settings;
    let known: Whereabouts;
    try {
      checkVerifiable(cid);
      known = inlineBlock(cid) ? "held" : await this.#checkpoint.whereabouts(cid, signal);
    } catch (error) {
      if (error instanceof HoldfastError && !signal?.aborted) return false;
      throw error;
    }
    if (known === "held" || reach === "node" || !retrieval) return known === "held";
    if (known || reach === "replicas" || !this.#strangers) return known !== undefined;
    const limit = AbortSignal.timeout(retrievalTimeoutMs);
    return this.#strangers.isListed(cid, signal ? AbortSignal.any([signal, limit]) : limit);
  }

  /** Whether the operator's lists let the node retrieve from a miner. */
  allows(provider: number): Promise<boolean> {
    return this.#context.directory.allows(provider);
  }

  /**
   * Fetches places of one piece, in order, from one provider, past the cache and the switch. Nothing is kept or scored.
   * It throws if the failure is the node's own.
   */
  async probe(source: Source, places: Place[], signal: AbortSignal): Promise<Outcome> {
    try {
      return await readFromHolder(this.#context.transfers, source, () => places, { onBlock: () => undefined, signal });
    } catch (error) {
      if (!(error instanceof AttemptFailure) || this.#parts.disposed) throw error;
      return { ok: false, stage: error.stage, reason: error.message };
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const { want } of this.#wants.values()) want.fail(stopping());
    await this.#parts.disposeAsync();
  }

  #wantOf(cid: CID, reach: Reach): Want {
    if (this.#parts.disposed) throw stopping();
    const isForAnyone = reach === "network";
    const shared = this.#wants.get(hashKey(cid));
    this.metrics.block(shared ? "shared" : "miss");
    if (shared) {
      shared.isForAnyone ||= isForAnyone;
      return shared.want;
    }
    const want = new Want(cid, this.#context.settings.retrievalTimeoutMs);
    this.#wants.set(want.key, { want, isForAnyone });
    addAbortListener(want.over, () => this.#wants.delete(want.key));
    this.#seek(want);
    return want;
  }

  async #search(wants: Want[]): Promise<void> {
    try {
      await searchReplicas(this.#context, wants, async (want) => {
        if (isOpen(want) && this.#wants.get(want.key)?.isForAnyone) await this.#strangers?.search(want);
        want.giveUp();
      });
    } catch (error) {
      for (const want of wants) want.fail(error);
    }
  }
}

function stopping(): HoldfastError {
  return new HoldfastError("retrieval-failed", "The node is stopping.");
}

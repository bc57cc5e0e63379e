// Asks the indexes who has a block. Those who ask for the same one share a look-up, which ends when the last has left.
import { LRUCache } from "lru-cache";
import type { CID } from "multiformats/cid";
import pLimit, { type LimitFunction } from "p-limit";
import { unlessAborted } from "../../formats/abort.ts";
import { describeError } from "../../formats/errors.ts";
import { hashKey } from "../../store/content/keys.ts";
import type { Listing, Router } from "../routing/listing.ts";
import type { SearchContext } from "./search.ts";

interface Lookup {
  result: Promise<Listing[]>;
  waiters: number;
  abandoned: AbortController;
}

export class Lookups {
  readonly #context: SearchContext;
  readonly #router: Router;
  readonly #ownPeerId: string;
  /** Apart from the transfers' limit, so that a flood of unknown CIDs holds up no content that is known. */
  readonly #limit: LimitFunction;
  readonly #underWay = new Map<string, Lookup>();
  /** Only what was found, so that content which is announced a moment later is not missed. */
  readonly #found = new LRUCache<string, Listing[]>({ max: 5000, ttl: 60_000 });

  constructor(context: SearchContext, router: Router, ownPeerId: string) {
    this.#context = context;
    this.#router = router;
    this.#ownPeerId = ownPeerId;
    this.#limit = pLimit(context.settings.retrievalConcurrency);
  }

  /** Those that the node may ask. */
  async find(cid: CID, signal: AbortSignal): Promise<Listing[]> {
    signal.throwIfAborted();
    const key = hashKey(cid);
    const known = this.#found.get(key);
    if (known) return known;
    const lookup = this.#underWay.get(key) ?? this.#start(cid);
    this.#underWay.set(key, lookup);
    lookup.waiters++;
    try {
      return await unlessAborted(() => lookup.result, signal);
    } finally {
      if (--lookup.waiters === 0) {
        this.#underWay.delete(key);
        lookup.abandoned.abort();
      }
    }
  }

  forget(cid: CID): void {
    this.#found.delete(hashKey(cid));
  }

  #start(cid: CID): Lookup {
    const abandoned = new AbortController();
    return { result: this.#limit(() => this.#ask(cid, abandoned.signal)), waiters: 0, abandoned };
  }

  async #ask(cid: CID, abandoned: AbortSignal): Promise<Listing[]> {
    const { directory, metrics, settings, log } = this.#context;
    abandoned.throwIfAborted();
    const lookedUp = metrics.lookup("router");
    const timeout = AbortSignal.timeout(settings.providerTimeoutMs);
    try {
      const listed = await this.#router.find(cid, AbortSignal.any([abandoned, timeout]));
      const others = listed.filter(({ peerId }) => peerId !== this.#ownPeerId);
      const verdicts = await Promise.all(others.map((listing) => directory.allows(listing)));
      const allowed = others.filter((_, index) => verdicts[index]);
      lookedUp(allowed.length > 0 ? "found" : others.length > 0 ? "excluded" : "none");
      // One that gives its HTTP address spares a round over libp2p.
      allowed.sort((a, b) => Number(b.urls.length > 0) - Number(a.urls.length > 0));
      if (allowed.length > 0) this.#found.set(hashKey(cid), allowed);
      return allowed;
    } catch (error) {
      if (abandoned.aborted) throw error;
      lookedUp("error");
      log.debug({ reason: describeError(error), timedOut: timeout.aborted }, "An index look-up failed");
      throw error;
    }
  }
}

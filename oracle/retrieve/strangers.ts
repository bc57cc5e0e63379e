// Retrieves blocks from the providers that an index names.
import { LRUCache } from "lru-cache";
import type { CID } from "multiformats/cid";
import pLimit, { type LimitFunction } from "p-limit";
import { unlessAborted } from "../../formats/abort.ts";
import { type Block, blockLinks } from "../../formats/dag/block.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { keyOf } from "../../store/content/keys.ts";
import type { Listing, Router } from "../routing/listing.ts";
import { AttemptFailure } from "./attempt.ts";
import { type Entrant, race } from "./race.ts";
import { lagOf, pass, problemOf, type SearchContext } from "./search.ts";
import { type Line, readRawBlocks } from "./transfer.ts";
import { isOpen, type Want } from "./wants.ts";

const MOST_CANDIDATES = 10;
/** Whoever stored a parent chose its links, so its providers get only a short turn before the block's own. */
const MOST_INHERITED = 4;

export class Strangers {
  readonly #context: SearchContext;
  readonly #router: Router;
  readonly #ownPeerId: string;
  /** Apart from the transfers' limit, so that a flood of unknown CIDs holds up no content that is known. */
  readonly #limit: LimitFunction;
  /** Only what was found, so that content which is announced a moment later is not missed. */
  readonly #listings = new LRUCache<string, Listing[], CID>({
    max: 5000,
    ttl: 60_000,
    fetchMethod: (_key, _stale, { context, signal }) => this.#limit(() => this.#lookUp(context, signal)),
  });
  /** For a block, the one above it under which its DAG was found. Many providers announce only roots. */
  readonly #anchors = new LRUCache<string, CID>({ max: 100_000 });

  constructor(context: SearchContext, router: Router, ownPeerId: string) {
    this.#context = context;
    this.#router = router;
    this.#ownPeerId = ownPeerId;
    this.#limit = pLimit(context.settings.retrievalConcurrency);
  }

  /** For a block that was had in some other way, so that its children can still be found under it. */
  noteLinks(block: Block, anchor: CID = this.#anchors.get(hashKey(block.cid)) ?? block.cid): void {
    try {
      for (const link of blockLinks(block)) this.#anchors.set(hashKey(link), anchor);
    } catch (error) {
      if (!(error instanceof HoldfastError)) throw error;
    }
  }

  async isListed(cid: CID, signal: AbortSignal): Promise<boolean> {
    for await (const _ of this.#candidates(cid, signal, new Set())) return true;
    return false;
  }

  async search(want: Want): Promise<void> {
    const entrants = async function* (this: Strangers): AsyncGenerator<Entrant> {
      for await (const { listing, anchor } of this.#candidates(want.cid, want.over, want.problems)) {
        yield this.#entrant(want, listing, anchor);
      }
    };
    await race(entrants.call(this), lagOf(this.#context.settings), want.over);
    // Whoever was listed has let a client down, so the index is asked anew next time.
    if (isOpen(want)) this.#listings.delete(want.key);
  }

  async *#candidates(
    cid: CID,
    signal: AbortSignal,
    problems: Set<string>,
  ): AsyncGenerator<{ listing: Listing; anchor: CID }> {
    const above = this.#anchors.get(hashKey(cid));
    const asked = new Set<string>();
    for (const anchor of above ? [above, cid] : [cid]) {
      const listings = await this.#listingsOf(anchor, signal).catch(
        () => void problems.add("The index could not be asked."),
      );
      const inOrder = this.#context.transfers.restedFirst(listings ?? [], (listing) => listing);
      for (const listing of inOrder.slice(0, anchor === cid ? MOST_CANDIDATES : MOST_INHERITED)) {
        if (signal.aborted) return;
        if (asked.size < asked.add(listing.peerId).size) yield { listing, anchor };
      }
    }
  }

  #listingsOf(cid: CID, signal: AbortSignal): Promise<Listing[] | undefined> {
    return unlessAborted(() => this.#listings.fetch(hashKey(cid), { context: cid }), signal);
  }

  async #lookUp(cid: CID, evicted: AbortSignal): Promise<Listing[] | undefined> {
    const { directory, metrics, settings, log } = this.#context;
    evicted.throwIfAborted();
    const lookedUp = metrics.lookup("router");
    try {
      const signal = AbortSignal.any([evicted, AbortSignal.timeout(settings.providerTimeoutMs)]);
      const found = (await this.#router.find(cid, signal)).filter(({ peerId }) => peerId !== this.#ownPeerId);
      const verdicts = await Promise.all(found.map((listing) => directory.allows(listing)));
      const allowed = found.filter((_, index) => verdicts[index]);
      lookedUp(allowed.length > 0 ? "found" : found.length > 0 ? "excluded" : "none");
      // One that gives its HTTP address spares a round over libp2p.
      const ranked = allowed.sort((a, b) => Number(b.urls.length > 0) - Number(a.urls.length > 0));
      return ranked.length > 0 ? ranked : undefined;
    } catch (error) {
      lookedUp("error");
      log.debug({ reason: describeError(error) }, "An index look-up failed");
      throw error;
    }
  }

  #entrant(want: Want, listing: Listing, anchor: CID): Entrant {
    const { transfers } = this.#context;
    const calledOff = new AbortController();
    const callOff = (): void => calledOff.abort(want.over.reason);
    const onBlock = (block: Block): Promise<void> => {
      // This one is left to finish, so that its success counts.
      want.over.removeEventListener("abort", callOff);
      this.noteLinks(block, anchor);
      return pass(this.#context, want, block);
    };
    return {
      onLag: () => transfers.noteLapse(listing),
      run: async (onBytes) => {
        want.over.addEventListener("abort", callOff);
        try {
          const read = (line: Line): AsyncIterable<Block> => readRawBlocks(line, [want.cid]);
          await transfers.run({ remote: listing, transport: "ipfs", read, onBlock, onBytes, signal: calledOff.signal });
        } catch (error) {
          const isAbsence = error instanceof AttemptFailure && error.isAbsence;
          if (!calledOff.signal.aborted && !isAbsence) want.problems.add(problemOf(this.#context, listing, error));
        } finally {
          want.over.removeEventListener("abort", callOff);
        }
      },
    };
  }
}

function hashKey(cid: CID): string {
  return keyOf(cid.multihash.bytes);
}

// Retrieves blocks from the providers that an index names.
import { LRUCache } from "lru-cache";
import type { CID } from "multiformats/cid";
import { type Block, blockLinks } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { hashKey } from "../../store/content/keys.ts";
import type { Listing } from "../routing/listing.ts";
import { AttemptFailure } from "./attempt.ts";
import type { Lookups } from "./lookups.ts";
import { type Entrant, race } from "./race.ts";
import { paceOf, pass, problemOf, type SearchContext } from "./search.ts";
import { type Line, readRawBlock } from "./transfer.ts";
import { isOpen, type Want } from "./wants.ts";

const MOST_CANDIDATES = 10;
/** Whoever stored a parent chose its links, so its providers get only a short turn before the block's own. */
const MOST_INHERITED = 4;
/** No block is retrieved by a longer one, and a link can be nearly as long as its block. */
const LONGEST_DIGEST = 64;

export class Strangers {
  readonly #context: SearchContext;
  readonly #lookups: Lookups;
  /** For a block, the one above it under which its DAG was found. Many providers announce only roots. */
  readonly #anchors = new LRUCache<string, CID>({ max: 100_000 });

  constructor(context: SearchContext, lookups: Lookups) {
    this.#context = context;
    this.#lookups = lookups;
  }

  /** Also for a block that comes from the cache, whose children may not be there. */
  noteLinks(block: Block, anchor: CID = this.#anchors.get(hashKey(block.cid)) ?? block.cid): void {
    try {
      for (const link of blockLinks(block)) {
        if (link.multihash.size <= LONGEST_DIGEST) this.#anchors.set(hashKey(link), anchor);
      }
    } catch (error) {
      if (!(error instanceof HoldfastError)) throw error;
    }
  }

  async isListed(cid: CID, signal: AbortSignal): Promise<boolean> {
    for (const anchor of this.#anchorsOf(cid)) {
      const listings = await this.#lookups.find(anchor, signal).catch(() => []);
      if (listings.length > 0) return true;
    }
    return false;
  }

  async search(want: Want): Promise<void> {
    await race(this.#entrants(want), paceOf(this.#context), want.over);
    // Whoever was listed has let a client down, so the index is asked anew next time.
    if (isOpen(want)) this.#lookups.forget(want.cid);
  }

  #anchorsOf(cid: CID): CID[] {
    const above = this.#anchors.get(hashKey(cid));
    return above ? [above, cid] : [cid];
  }

  async *#entrants(want: Want): AsyncGenerator<Entrant> {
    const asked = new Set<string>();
    for (const anchor of this.#anchorsOf(want.cid)) {
      const listings = await this.#lookups.find(anchor, want.over).catch(() => {
        want.problems.add("The index could not be asked.");
        return [];
      });
      const inOrder = this.#context.transfers.restedFirst(listings, (listing) => listing);
      for (const listing of inOrder.slice(0, anchor === want.cid ? MOST_CANDIDATES : MOST_INHERITED)) {
        if (asked.size < asked.add(listing.peerId).size) yield this.#entrant(want, listing, anchor);
      }
    }
  }

  #entrant(want: Want, listing: Listing, anchor: CID): Entrant {
    const { transfers } = this.#context;
    const calledOff = new AbortController();
    const callOff = (): void => calledOff.abort(want.over.reason);
    const read = (line: Line): AsyncIterable<Block> => readRawBlock(line, want.cid);
    const onBlock = (block: Block): void => {
      // This one is left to finish, so that its success counts.
      want.over.removeEventListener("abort", callOff);
      this.noteLinks(block, anchor);
      pass(this.#context, want, block);
    };
    return {
      onLag: () => transfers.noteLapse(listing),
      run: async (onBytes) => {
        want.over.addEventListener("abort", callOff);
        try {
          const hooks = { onBlock, onBytes, onAdvance: () => want.renew() };
          await transfers.run({ remote: listing, transport: "ipfs", read, ...hooks, signal: calledOff.signal });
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

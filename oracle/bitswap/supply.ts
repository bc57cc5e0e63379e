// Asks the retrieval for what peers want. Each kind of work has a lane, so that slow work holds up no other kind.
import type { CID } from "multiformats/cid";
import { MAX_BLOCK_SIZE } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Retrieval } from "../retrieve/retrieval.ts";
import { Lane } from "./lane.ts";
import type { Limits } from "./limits.ts";

export interface Ticket {
  peer: string;
  cid: CID;
  priority: number;
  /** Counts the peer's messages. */
  messageNumber: number;
  signal: AbortSignal;
}

export type Whereabouts = "node" | "providers";

const GATHER_MS = 10;

const byPriority = (a: Ticket, b: Ticket): number => b.priority - a.priority;
/** So that a backlog of CIDs which nobody has does not stand before the next one. */
const latestFirst = (a: Ticket, b: Ticket): number => b.messageNumber - a.messageNumber || byPriority(a, b);

export class Supply {
  readonly #retrieval: Retrieval;
  readonly #lanes: Record<"check" | "lookup" | Whereabouts, Lane<Ticket>>;

  constructor(retrieval: Retrieval, limits: Limits) {
    this.#retrieval = retrieval;
    // A block's size is not known until it is here, so each is taken to be of the largest.
    const blocks = { cost: MAX_BLOCK_SIZE, order: byPriority };
    this.#lanes = {
      check: new Lane({ limit: limits.checks, cost: 1, order: byPriority }),
      lookup: new Lane({ limit: limits.lookups, cost: 1, order: latestFirst }),
      node: new Lane({ ...blocks, limit: limits.reads }),
      providers: new Lane({ ...blocks, limit: limits.fetches, gatherMs: GATHER_MS }),
    };
  }

  /** By the node's own records. It keeps its turn through a cancel, since the query goes on. */
  check(ticket: Ticket): Promise<Whereabouts | undefined> {
    return this.#lanes.check.run(ticket, async () => {
      const [isHeld, isKnown] = await Promise.all([
        this.#retrieval.canGet(ticket.cid, { reach: "node" }),
        this.#retrieval.canGet(ticket.cid, { reach: "replicas" }),
      ]);
      return isHeld ? "node" : isKnown ? "providers" : undefined;
    });
  }

  /** By the indexes. Throws if they name nobody. */
  lookUp(ticket: Ticket, type: "block" | "have"): Promise<Whereabouts> {
    const { cid, signal } = ticket;
    return this.#lanes.lookup.run(ticket, async () => {
      if (await this.#retrieval.canGet(cid, { signal })) return "providers";
      if (type === "have") throw new HoldfastError("not-found", "Nobody is known to have the block.");
      // For its error, which tells a denied block from a missing one.
      await this.#retrieval.get(cid, { reach: "node", signal });
      return "node";
    });
  }

  /** The block counts against the limits until `send` has settled. */
  get(ticket: Ticket, from: Whereabouts, send: (bytes: Uint8Array) => Promise<void>): Promise<void> {
    return this.#lanes[from].run(ticket, async (holds) => {
      const bytes = await this.#retrieval.get(ticket.cid, { signal: ticket.signal });
      holds(bytes.length);
      await send(bytes);
    });
  }

  reorder(peer: string): void {
    for (const lane of Object.values(this.#lanes)) lane.reorder(peer);
  }
}

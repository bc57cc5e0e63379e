import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Hex } from "viem";
import { HoldfastError } from "../../formats/errors.ts";
import { readTextIfPresent, writeDurably } from "../../store/files.ts";

/** A deal that the hunter meant to make. Whether it did, only the chain and the provider can say. */
export type DealNote = { id: string; claimId: number; startEpoch: number; endEpoch: number } & (
  | {
      protocol: "mk12";
      /** The request's ID in `DealClient`. */
      id: Hex;
      /** The call that makes the request. The contract takes it once, so it is safe to repeat. */
      data: Hex;
      value: string;
    }
  | { protocol: "mk20" }
);

export type MarketNote = Extract<DealNote, { protocol: "mk12" }>;

const REFUSED_AT = "refused-at";

/** What a hunter writes down before it acts, so that after a crash it finds its deals and their escrow again. */
export class Notes {
  /** When the provider last refused or dropped a deal, unless it has published one since. */
  refusedAt = 0;
  readonly #dir: string;
  readonly #deals = new Map<string, DealNote>();

  private constructor(dir: string) {
    this.#dir = dir;
  }

  static async open(dir: string): Promise<Notes> {
    const notes = new Notes(dir);
    await mkdir(dir, { recursive: true });
    for (const name of (await readdir(dir)).filter((each) => each.endsWith(".json"))) {
      const text = await readFile(join(dir, name), "utf8");
      try {
        const note = JSON.parse(text) as DealNote;
        notes.#deals.set(note.id, note);
      } catch {
        throw new HoldfastError("bad-data-directory", `${join(dir, name)} is damaged: it is not JSON.`);
      }
    }
    notes.refusedAt = Number(await readTextIfPresent(join(dir, REFUSED_AT))) || 0;
    return notes;
  }

  get deals(): DealNote[] {
    return [...this.#deals.values()];
  }

  async add(note: DealNote): Promise<void> {
    await writeDurably(join(this.#dir, `${note.id}.json`), JSON.stringify(note));
    this.#deals.set(note.id, note);
  }

  async remove({ id }: DealNote): Promise<void> {
    await rm(join(this.#dir, `${id}.json`), { force: true });
    this.#deals.delete(id);
  }

  /** Zero once the provider takes deals again. */
  async setRefusedAt(epoch: number): Promise<void> {
    if (epoch === this.refusedAt) return;
    this.refusedAt = epoch;
    // Only a hint, and several deals may write it at once.
    await writeDurably(join(this.#dir, REFUSED_AT), String(epoch)).catch(() => undefined);
  }
}

import { open } from "node:fs/promises";
import type { CID } from "multiformats/cid";
import { type Deal, type DealBook, hasCopy, payloadPath } from "../deals.ts";
import type { ProviderKind } from "../profiles.ts";
import { type BlockIndex, blockKey, indexPiece } from "./indexing.ts";

/** The unsealed copies that a provider serves from. */
export class Copies {
  readonly kind: ProviderKind;
  readonly #deals: DealBook;
  readonly #isCorrupt: () => boolean;
  /** Built when first needed, so a restart reads no payload. */
  readonly #indexes = new WeakMap<Deal, Promise<BlockIndex>>();

  constructor(kind: ProviderKind, deals: DealBook, isCorrupt: () => boolean) {
    this.kind = kind;
    this.#deals = deals;
    this.#isCorrupt = isCorrupt;
  }

  all(): Deal[] {
    return this.#deals.all().filter(hasCopy);
  }

  async readBlock(cid: CID): Promise<Uint8Array | undefined> {
    for (const deal of this.all()) {
      const index = this.#indexes.get(deal) ?? indexPiece(deal, this.kind);
      this.#indexes.set(deal, index);
      const place = (await index).get(blockKey(cid));
      if (!place) continue;
      await using file = await open(payloadPath(deal));
      const { buffer } = await file.read(new Uint8Array(place.length), 0, place.length, place.offset);
      return buffer;
    }
    return undefined;
  }

  /** The bytes as they go out. A corrupt provider changes every one, so that no range or block escapes. */
  served(bytes: Uint8Array): Uint8Array {
    return this.#isCorrupt() ? bytes.map((byte) => byte ^ 0xff) : bytes;
  }
}

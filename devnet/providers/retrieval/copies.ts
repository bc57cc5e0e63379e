import { open } from "node:fs/promises";
import type { CID } from "multiformats/cid";
import { parsePieceCid, type PieceCommitment } from "../../../formats/piece.ts";
import type { ProviderContext } from "../context.ts";
import { type Deal, hasCopy, payloadPath } from "../deals.ts";
import { type DirectDeal, pieceOf } from "../direct/proposal.ts";
import type { ProviderKind } from "../profiles.ts";
import { blockKey, indexDirectPiece, indexPiece, type PieceIndex } from "./indexing.ts";

/** A piece whose payload lies in a file, from `start` on. */
export interface Copy extends PieceCommitment {
  path: string;
  start: number;
}

/** The unsealed copies that a provider serves from. */
export class Copies {
  readonly kind: ProviderKind;
  readonly #context: ProviderContext;
  /** Built when first needed, so a restart reads no payload. */
  readonly #indexes = new WeakMap<Deal | DirectDeal, Promise<PieceIndex>>();

  constructor(context: ProviderContext) {
    this.kind = context.settings.kind;
    this.#context = context;
  }

  /** The piece of each deal. */
  all(): Copy[] {
    return this.#held().map((deal) => ({ ...commitmentOf(deal), path: payloadPath(deal), start: 0 }));
  }

  /** The pieces inside aggregates that came by MK2.0. */
  async subPieces(): Promise<Copy[]> {
    const indexes = await Promise.all(
      this.#held()
        .filter(isDirect)
        .map((deal) => this.#indexOf(deal)),
    );
    return indexes.flatMap(({ subPieces }) => subPieces);
  }

  async readBlock(cid: CID): Promise<Uint8Array | undefined> {
    for (const deal of this.#held()) {
      const place = (await this.#indexOf(deal)).blocks.get(blockKey(cid));
      if (!place) continue;
      await using file = await open(payloadPath(deal));
      const { buffer } = await file.read(new Uint8Array(place.length), 0, place.length, place.offset);
      return buffer;
    }
    return undefined;
  }

  /** Those of the chosen deals in whose piece it has indexed the block. */
  async holding(cid: CID, isChosen: (deal: Deal | DirectDeal) => boolean): Promise<(Deal | DirectDeal)[]> {
    const deals: (Deal | DirectDeal)[] = [];
    for (const deal of this.#held().filter(isChosen)) {
      if ((await this.#indexOf(deal)).blocks.has(blockKey(cid))) deals.push(deal);
    }
    return deals;
  }

  /** The bytes as they go out. A corrupt provider changes every one, so that no range or block escapes. */
  served(bytes: Uint8Array): Uint8Array {
    return this.#context.state.corrupt ? bytes.map((byte) => byte ^ 0xff) : bytes;
  }

  #held(): (Deal | DirectDeal)[] {
    return [...this.#context.deals.all(), ...this.#context.directDeals.all()].filter(hasCopy);
  }

  #indexOf(deal: Deal | DirectDeal): Promise<PieceIndex> {
    const index = this.#indexes.get(deal) ?? (isDirect(deal) ? indexDirectPiece(deal) : indexPiece(deal, this.kind));
    this.#indexes.set(deal, index);
    return index;
  }
}

export function isDirect(deal: Deal | DirectDeal): deal is DirectDeal {
  return "ddo" in deal.params;
}

export function commitmentOf(deal: Deal | DirectDeal): PieceCommitment {
  if (isDirect(deal)) return pieceOf(deal.params.data);
  const { pieceCid, pieceSize } = deal.params.proposal.proposal;
  return { root: parsePieceCid(pieceCid).root, size: pieceSize, payloadSize: deal.params.transfer.size };
}

import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import pLimit from "p-limit";
import { type DealParams, decodeDealParams, encodeDealParams } from "../../formats/deals/messages.ts";
import { writeDurably } from "../../store/files.ts";

/** `publishing` means that a message may be on its way, so the market must be asked before another is sent. */
export type DealStage = "accepted" | "transferred" | "publishing" | "published" | "sealed" | "terminated" | "failed";

export interface DealProgress {
  stage: DealStage;
  acceptedAt: string;
  /** From `publishing` on: an ID that the market had issued before the first message was sent. */
  afterDealId?: number;
  /** From `published` on. */
  dealId?: number;
  publishedEpoch?: number;
  error?: string;
}

export interface Deal extends DealProgress {
  readonly uuid: string;
  readonly params: DealParams;
  /** Holds the payload, or its parts while they arrive. */
  readonly folder: string;
  /** Accepted before this process started. */
  readonly resumed: boolean;
}

export const payloadPath = (deal: Deal): string => join(deal.folder, "payload");

export function formatUuid(bytes: Uint8Array): string {
  const hex = Buffer.from(bytes).toString("hex");
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** Whether the provider has a checked, unsealed copy to serve. */
export function hasCopy({ stage, params }: Deal): boolean {
  return stage === "published" || (stage === "sealed" && !params.removeUnsealedCopy);
}

function needsPayload(deal: Deal): boolean {
  return hasCopy(deal) || ["accepted", "transferred", "publishing"].includes(deal.stage);
}

/** A provider's deals: a file for each, on disk before anyone acts on what it says. */
export class DealBook {
  readonly #dir: string;
  readonly #deals = new Map<string, Deal>();
  readonly #inTurn = pLimit(1);

  private constructor(dir: string) {
    this.#dir = dir;
  }

  static async open(dir: string): Promise<DealBook> {
    const book = new DealBook(dir);
    await mkdir(dir, { recursive: true });
    for (const name of (await readdir(dir)).filter((name) => name.endsWith(".json"))) {
      const saved = JSON.parse(await readFile(join(dir, name), "utf8")) as DealProgress & { params: string };
      const deal = book.#enter(decodeDealParams(Buffer.from(saved.params, "base64")), saved, true);
      await dropUnneededPayload(deal);
    }
    return book;
  }

  all(): Deal[] {
    return [...this.#deals.values()];
  }

  get(uuid: Uint8Array): Deal | undefined {
    return this.#deals.get(formatUuid(uuid));
  }

  /** The deal is listed at once, so that a duplicate which arrives during the write is seen for what it is. */
  async add(params: DealParams): Promise<Deal> {
    const deal = this.#enter(params, { stage: "accepted", acceptedAt: new Date().toISOString() }, false);
    try {
      await this.update(deal, {});
      return deal;
    } catch (error) {
      this.#deals.delete(deal.uuid);
      throw error;
    }
  }

  update(deal: Deal, change: Partial<DealProgress>): Promise<void> {
    return this.#inTurn(async () => {
      const { stage, acceptedAt, afterDealId, dealId, publishedEpoch, error } = { ...deal, ...change };
      const params = Buffer.from(encodeDealParams(deal.params)).toString("base64");
      const saved = { stage, acceptedAt, afterDealId, dealId, publishedEpoch, error, params };
      await writeDurably(`${deal.folder}.json`, JSON.stringify(saved, undefined, 2));
      Object.assign(deal, change);
      await dropUnneededPayload(deal);
    });
  }

  #enter(params: DealParams, progress: DealProgress, resumed: boolean): Deal {
    const uuid = formatUuid(params.uuid);
    const deal = { ...progress, uuid, params, resumed, folder: join(this.#dir, uuid) };
    this.#deals.set(uuid, deal);
    return deal;
  }
}

async function dropUnneededPayload(deal: Deal): Promise<void> {
  if (!needsPayload(deal)) await rm(deal.folder, { recursive: true, force: true });
}

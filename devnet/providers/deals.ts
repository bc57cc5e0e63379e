import { mkdir, readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import pLimit from "p-limit";
import { type DealParams, decodeDealParams, encodeDealParams } from "../../formats/deals/messages.ts";
import { writeDurably } from "../../store/files.ts";

/**
 * `publishing` means that a message may be on its way, so the market must be asked before another is sent. A direct
 * deal skips that stage, and is `published` once its sector is precommitted.
 */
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

export interface Folder {
  /** Holds a payload, or its parts while they arrive. */
  readonly folder: string;
}

export interface Deal<Params = DealParams> extends DealProgress, Folder {
  /** A ULID for a direct deal. */
  readonly uuid: string;
  readonly params: Params;
  /** Whether the payload is kept once it is sealed. */
  readonly keepsCopy: boolean;
  /** Accepted before this process started. */
  readonly resumed: boolean;
}

/** How the deals of one protocol are named and saved. */
export interface DealCodec<Params> {
  nameOf(params: Params): string;
  keepsCopy(params: Params): boolean;
  /** To and from a JSON value. */
  encode(params: Params): unknown;
  decode(saved: unknown): Params;
}

export const MARKET_DEALS: DealCodec<DealParams> = {
  nameOf: ({ uuid }) => formatUuid(uuid),
  keepsCopy: ({ removeUnsealedCopy }) => !removeUnsealedCopy,
  encode: (params) => Buffer.from(encodeDealParams(params)).toString("base64"),
  decode: (saved) => decodeDealParams(Buffer.from(saved as string, "base64")),
};

export const payloadPath = ({ folder }: Folder): string => join(folder, "payload");

export function formatUuid(bytes: Uint8Array): string {
  const hex = Buffer.from(bytes).toString("hex");
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** Whether the provider has a checked, unsealed copy to serve. */
export function hasCopy({ stage, keepsCopy }: Deal<unknown>): boolean {
  return stage === "published" || (stage === "sealed" && keepsCopy);
}

function needsPayload(deal: Deal<unknown>): boolean {
  return hasCopy(deal) || ["accepted", "transferred", "publishing"].includes(deal.stage);
}

/** A provider's deals: a file for each, on disk before anyone acts on what it says. */
export class DealBook<Params = DealParams> {
  readonly #dir: string;
  readonly #codec: DealCodec<Params>;
  readonly #deals = new Map<string, Deal<Params>>();
  readonly #inTurn = pLimit(1);

  private constructor(dir: string, codec: DealCodec<Params>) {
    this.#dir = dir;
    this.#codec = codec;
  }

  static async open<Params>(dir: string, codec: DealCodec<Params>): Promise<DealBook<Params>> {
    const book = new DealBook(dir, codec);
    await mkdir(dir, { recursive: true });
    for (const name of (await readdir(dir)).filter((name) => name.endsWith(".json"))) {
      const saved = JSON.parse(await readFile(join(dir, name), "utf8")) as DealProgress & { params: unknown };
      const deal = book.#enter(codec.decode(saved.params), saved, true);
      await dropUnneededPayload(deal);
    }
    return book;
  }

  all(): Deal<Params>[] {
    return [...this.#deals.values()];
  }

  get(name: string): Deal<Params> | undefined {
    return this.#deals.get(name);
  }

  /** The deal is listed at once, so that a duplicate which arrives during the write is seen for what it is. */
  async add(params: Params): Promise<Deal<Params>> {
    const deal = this.#enter(params, { stage: "accepted", acceptedAt: new Date().toISOString() }, false);
    try {
      await this.update(deal, {});
      return deal;
    } catch (error) {
      this.#deals.delete(deal.uuid);
      throw error;
    }
  }

  update(deal: Deal<Params>, change: Partial<DealProgress>): Promise<void> {
    return this.#inTurn(async () => {
      const { stage, acceptedAt, afterDealId, dealId, publishedEpoch, error } = { ...deal, ...change };
      const params = this.#codec.encode(deal.params);
      const saved = { stage, acceptedAt, afterDealId, dealId, publishedEpoch, error, params };
      await writeDurably(`${deal.folder}.json`, JSON.stringify(saved, undefined, 2));
      Object.assign(deal, change);
      await dropUnneededPayload(deal);
    });
  }

  #enter(params: Params, progress: DealProgress, resumed: boolean): Deal<Params> {
    const [uuid, keepsCopy] = [this.#codec.nameOf(params), this.#codec.keepsCopy(params)];
    const deal = { ...progress, uuid, params, keepsCopy, resumed, folder: join(this.#dir, uuid) };
    this.#deals.set(uuid, deal);
    return deal;
  }
}

async function dropUnneededPayload(deal: Deal<unknown>): Promise<void> {
  if (!needsPayload(deal)) await rm(deal.folder, { recursive: true, force: true });
}

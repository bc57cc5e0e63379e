// What the index has ingested. Each change is on disk before it counts.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { CID } from "multiformats/cid";
import pLimit from "p-limit";
import { Journal } from "../chain/journal.ts";

/** One way to get a block. */
export interface IndexRecord {
  peerId: string;
  addresses: string[];
  contextId: Uint8Array;
  metadata: Uint8Array;
}

/** Here and below, bytes are in base64. */
export interface Extension {
  providers: { peerId: string; addresses: string[]; metadata: string }[];
  override: boolean;
}

export interface Announced {
  publisher: string;
  head: string;
  urls: string[];
}

export interface Change {
  provider: string;
  addresses: string[];
  contextId: string;
  isRemoval: boolean;
  metadata: string;
  multihashes: string[];
  extension?: Extension;
}

/** An advertisement that is passed over makes no change. */
export type Entry = { announced: Announced } | { processed: string; change?: Change };

interface Provider {
  addresses: string[];
  contexts: Map<string, { metadata: string; multihashes: Set<string> }>;
  /** By context ID. The empty one extends them all. */
  extensions: Map<string, Extension>;
}

export const toBase64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString("base64");

export class IngestedRecords {
  /** The latest announcement of each publisher. */
  readonly announced = new Map<string, Announced>();
  readonly #processed = new Set<string>();
  readonly #providers = new Map<string, Provider>();
  readonly #inTurn = pLimit(1);
  readonly #path: string;
  #journal: Journal<Entry> | undefined;

  private constructor(path: string) {
    this.#path = path;
  }

  /** Makes no file until there is something to keep. */
  static async open(dir: string): Promise<IngestedRecords> {
    const records = new IngestedRecords(join(dir, "journal.jsonl"));
    if (existsSync(records.#path)) await records.#openJournal();
    return records;
  }

  isProcessed(advertisement: CID | string): boolean {
    return this.#processed.has(advertisement.toString());
  }

  add(entry: Entry): Promise<void> {
    return this.#inTurn(async () => {
      await (await this.#openJournal()).append(entry);
      this.#apply(entry);
    });
  }

  find(cid: CID): IndexRecord[] {
    const multihash = toBase64(cid.multihash.bytes);
    const found: IndexRecord[] = [];
    for (const [peerId, { addresses, contexts, extensions }] of this.#providers) {
      for (const [contextId, { metadata, multihashes }] of contexts) {
        if (!multihashes.has(multihash)) continue;
        const others = extending(extensions, contextId)
          .map((other) => ({ ...other, metadata: other.metadata || metadata }))
          .filter((other) => other.peerId !== peerId || other.metadata !== metadata);
        for (const way of [{ peerId, addresses, metadata }, ...others]) {
          found.push({ ...way, contextId: fromBase64(contextId), metadata: fromBase64(way.metadata) });
        }
      }
    }
    return found.filter(({ addresses }) => addresses.length > 0);
  }

  close(): Promise<void> {
    return this.#inTurn(() => this.#journal?.close());
  }

  async #openJournal(): Promise<Journal<Entry>> {
    return (this.#journal ??= await Journal.open<Entry>(this.#path, "index", (entry) => this.#apply(entry)));
  }

  #apply(entry: Entry): void {
    if ("announced" in entry) return void this.announced.set(entry.announced.publisher, entry.announced);
    this.#processed.add(entry.processed);
    if (!entry.change) return;

    const { provider: peerId, addresses, contextId, isRemoval, metadata, multihashes, extension } = entry.change;
    const provider: Provider = this.#providers.get(peerId) ?? { addresses, contexts: new Map(), extensions: new Map() };
    this.#providers.set(peerId, provider);
    if (addresses.length > 0) provider.addresses = addresses;
    if (extension) provider.extensions.set(contextId, extension);
    if (isRemoval) provider.contexts.delete(contextId);
    else if (metadata !== "") {
      const listed = provider.contexts.get(contextId)?.multihashes ?? new Set();
      for (const multihash of multihashes) listed.add(multihash);
      provider.contexts.set(contextId, { metadata, multihashes: listed });
    }
  }
}

function extending(extensions: Provider["extensions"], contextId: string): Extension["providers"] {
  const own = contextId === "" ? undefined : extensions.get(contextId);
  const shared = own?.override ? undefined : extensions.get("");
  return [...(own?.providers ?? []), ...(shared?.providers ?? [])];
}

function fromBase64(text: string): Uint8Array {
  return Buffer.from(text, "base64");
}

// The blocks that were retrieved from providers. They lie apart from the content store, so pruning cannot reach that.
import type { CID } from "multiformats/cid";
import pLimit from "p-limit";
import type { Logger } from "pino";
import { type Block, verifyBlock } from "../../formats/dag/block.ts";
import { describeError } from "../../formats/errors.ts";
import { hashKey, inBatches } from "../content/keys.ts";
import { DiskReserve, isDiskFull } from "../disk-reserve.ts";
import { type CachedFile, CacheFiles } from "./files.ts";

export interface CacheOptions {
  dir: string;
  /** Above this many bytes, the blocks that were used longest ago are pruned. With zero nothing new is kept. */
  threshold: number;
  /** How long after its last use a block is safe from that. */
  pinMs: number;
  /** The bytes of the disk to leave free. */
  reserve?: number;
  /** Those of the multihash keys of which the cache has the only copy. */
  onlyCopies(keys: string[]): Promise<Set<string>>;
  log: Logger;
}

interface Entry {
  weight: number;
  usedAt: number;
  /** Until they are on the disk. */
  bytes?: Uint8Array;
}

/** What the smallest file takes of a disk. */
const PAGE = 4096;
/** The index is in memory. */
const MOST_BLOCKS = 500_000;
const PRUNE_TO = 0.9;
/** Anyone can have blocks pinned by asking for them, so there is a point past which new ones only pass through. */
const CEILING = 2;
/** Few, so that whoever asks for many blocks can drop some before the rest are in memory. */
const READS_AT_ONCE = 8;
const WRITES_AT_ONCE = 2;
/** Past this, blocks only pass through. A transfer that waited for the disk would count against its provider. */
const MOST_UNWRITTEN = 64 * 1024 * 1024;
const PRUNE_BATCH = 500;
const PRUNE_EVERY_MS = 30_000;

export class BlockCache implements AsyncDisposable {
  readonly #options: CacheOptions;
  readonly #files: CacheFiles;
  readonly #disk: DiskReserve;
  /** By multihash key, the one used longest ago first. */
  #entries = new Map<string, Entry>();
  readonly #removing = new Set<string>();
  readonly #writes = new Set<Promise<void>>();
  readonly #timer: NodeJS.Timeout;
  readonly #inWritingTurn = pLimit(WRITES_AT_ONCE);
  readonly #inReadingTurn = pLimit(READS_AT_ONCE);
  #unwritten = 0;
  #size = 0;
  #pruned = 0;
  #upkeep: Promise<void>;
  #isPruneWaiting = false;
  #isClosed = false;

  /** The files of earlier runs are found in the background. */
  constructor(options: CacheOptions) {
    this.#options = options;
    this.#files = new CacheFiles(options.dir);
    this.#disk = new DiskReserve({ diskReserve: options.reserve ?? 0 }, { content: options.dir });
    this.#upkeep = this.#takeStock().catch((error: unknown) => this.#warn(error, "Could not read the cache"));
    void this.prune();
    this.#timer = setInterval(() => void this.prune(), PRUNE_EVERY_MS).unref();
  }

  get figures(): { bytes: number; blocks: number; prunedBytes: number } {
    return { bytes: this.#size, blocks: this.#entries.size, prunedBytes: this.#pruned };
  }

  has(cid: CID): boolean {
    return this.#entries.has(hashKey(cid));
  }

  /** Checked against its hash. A file that fails is dropped. */
  async get(cid: CID): Promise<Uint8Array | undefined> {
    const key = hashKey(cid);
    const entry = this.#entries.get(key);
    if (!entry) return undefined;
    entry.usedAt = Date.now();
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    if (entry.bytes) return entry.bytes;

    return this.#inReadingTurn(() => this.#read(cid, key, entry));
  }

  /** Takes a block whose hash the caller has checked. It can be had at once. A full disk only costs the caching. */
  put({ cid, bytes }: Block): void {
    const key = hashKey(cid);
    const entry: Entry = { weight: weightOf(bytes.length), usedAt: Date.now(), bytes };
    const isFull = this.#size + entry.weight > CEILING * this.#options.threshold || this.#entries.size >= MOST_BLOCKS;
    const isBehind = this.#unwritten + entry.weight > MOST_UNWRITTEN;
    if (isFull || isBehind || this.#isClosed || this.#entries.has(key) || this.#removing.has(key)) return;
    this.#entries.set(key, entry);
    this.#size += entry.weight;
    this.#unwritten += entry.weight;
    const writing = this.#inWritingTurn(() => this.#write(key, entry, bytes)).then(() => {
      this.#unwritten -= entry.weight;
      this.#writes.delete(writing);
      if (this.#isAbove(1)) void this.prune();
    });
    this.#writes.add(writing);
  }

  /** Resolves after a pass that began after the call. */
  prune(): Promise<void> {
    if (this.#isPruneWaiting) return this.#upkeep;
    this.#isPruneWaiting = true;
    return (this.#upkeep = this.#upkeep
      .then(() => {
        this.#isPruneWaiting = false;
        return this.#pruneOnce();
      })
      .catch((error: unknown) => this.#warn(error, "Could not prune the cache")));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#timer);
    await Promise.all([this.#upkeep, ...this.#writes]);
  }

  async #read(cid: CID, key: string, entry: Entry): Promise<Uint8Array | undefined> {
    let bytes: Uint8Array | undefined;
    try {
      bytes = await this.#files.read(key);
    } catch (error) {
      // Any other failure, such as too many open files, says nothing against the copy. A provider can stand in.
      if ((error as NodeJS.ErrnoException).code !== "ENOENT")
        return void this.#warn(error, "Could not read a cached block");
    }
    const isIntact =
      bytes &&
      (await verifyBlock({ cid, bytes })
        .then(() => true)
        .catch(() => false));
    if (!isIntact) return this.#remove(key, entry).then(() => undefined);
    await this.#files.markUsed(key, entry.usedAt).catch(() => undefined);
    return bytes;
  }

  async #write(key: string, entry: Entry, bytes: Uint8Array): Promise<void> {
    try {
      await this.#disk.write(entry.weight, () => this.#files.write(key, bytes));
      delete entry.bytes;
    } catch (error) {
      if (!isDiskFull(error)) this.#warn(error, "Could not cache a block");
      await this.#remove(key, entry);
    }
  }

  async #pruneOnce(): Promise<void> {
    await Promise.all(this.#writes);
    if (!this.#isAbove(1)) return;
    const pinnedAfter = Date.now() - this.#options.pinMs;
    const isLoose = (entry: Entry): boolean => entry.usedAt <= pinnedAfter && !entry.bytes;
    const oldestFirst = this.#entries.entries();
    for (const batch of inBatches(oldestFirst, PRUNE_BATCH)) {
      const loose = batch.filter(([, entry]) => isLoose(entry));
      if (loose.length === 0 || this.#isClosed) return;
      const spared = await this.#options.onlyCopies(loose.map(([key]) => key));
      for (const [key, entry] of loose) {
        if (!this.#isAbove(PRUNE_TO)) return;
        if (spared.has(key) || !isLoose(entry)) continue;
        this.#pruned += entry.weight;
        await this.#remove(key, entry);
      }
    }
  }

  #isAbove(share: number): boolean {
    return this.#size > share * this.#options.threshold || this.#entries.size > share * PRUNE_TO * MOST_BLOCKS;
  }

  async #remove(key: string, entry: Entry): Promise<void> {
    if (this.#entries.get(key) !== entry) return;
    this.#entries.delete(key);
    this.#size -= entry.weight;
    this.#removing.add(key);
    await this.#files.remove(key).catch((error: unknown) => this.#warn(error, "Could not remove a cached block"));
    this.#removing.delete(key);
  }

  async #takeStock(): Promise<void> {
    const found: CachedFile[] = [];
    for await (const file of this.#files.list()) {
      if (this.#isClosed) return;
      found.push(file);
    }
    const earlier = new Map<string, Entry>();
    for (const { key, length, usedAt } of found.sort((a, b) => a.usedAt - b.usedAt)) {
      if (this.#entries.has(key)) continue;
      // A clock that was set back must not pin a block for good.
      earlier.set(key, { weight: weightOf(length), usedAt: Math.min(usedAt, Date.now()) });
      this.#size += weightOf(length);
    }
    this.#entries = new Map([...earlier, ...this.#entries]);
  }

  #warn(error: unknown, message: string): void {
    this.#options.log.warn({ reason: describeError(error) }, message);
  }
}

function weightOf(length: number): number {
  return Math.max(1, Math.ceil(length / PAGE)) * PAGE;
}

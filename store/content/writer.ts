import type { CID } from "multiformats/cid";
import { blockPrefix } from "../../formats/car/write.ts";
import type { Block } from "../../formats/dag/block.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { BlockFile } from "./block-file.ts";
import { collectedMeanwhile, isMissed, locate } from "./block-index.ts";
import { AlreadyStoredError, commitContent } from "./commit.ts";
import { cidOfKey, hashKey, inBatches, multihashKey } from "./keys.ts";
import { headerOf } from "./pieces.ts";
import { checkBlocks, readBlocks } from "./read-blocks.ts";
import type { ContentContext, ContentManifest, LocatedBlock, Location, StoredPiece } from "./types.ts";

/** Is given back a block's bytes, if and when the writer no longer needs them in memory. */
export type OnWritten = (bytes: Uint8Array) => void;

const BATCH_BYTES = 4 * 1024 * 1024;
const BATCH_BLOCKS = 1024;

/**
 * Gathers the blocks of one content in a file of its own. Nothing is visible to others before `commit`, so nobody can
 * come to rely on a write that is then dropped. Dispose of it in any case: that removes what was not committed.
 */
export class ContentWriter implements AsyncDisposable {
  readonly #context: ContentContext;
  readonly #onDisposed: () => void;
  /** By multihash: the blocks still in memory, and the places of all others, in our file or among those stored. */
  readonly #unwritten = new Map<string, { bytes?: Uint8Array; onWritten?: OnWritten }>();
  readonly #locations = new Map<string, Location>();
  readonly #openFiles = new Set<BlockFile>();
  #file: BlockFile | undefined;
  #batch: Block[] = [];
  #batchBytes = 0;
  /** Work on the file takes turns, and after one failure all later work fails. */
  #lastTurn: Promise<unknown> = Promise.resolve();
  #disposal: Promise<void> | undefined;

  constructor(context: ContentContext, onDisposed: () => void) {
    this.#context = context;
    this.#onDisposed = onDisposed;
  }

  /**
   * Takes a block whose hash the caller has checked, and keeps its buffer until `onWritten`. Resolves when there is room
   * for more.
   */
  async put(block: Block, onWritten?: OnWritten): Promise<void> {
    if (this.lengthOf(block.cid) !== undefined) return;
    this.#unwritten.set(hashKey(block.cid), { bytes: block.bytes, onWritten });
    this.#batchBytes += block.bytes.length;
    if (this.#batch.push(block) < BATCH_BLOCKS && this.#batchBytes < BATCH_BYTES) return;
    // The caller fills the next batch while this one is written. With more ahead, their buffers would live long enough
    // to need full garbage collections.
    const earlier = this.#lastTurn;
    void this.#flush();
    await earlier;
  }

  /** Takes those of the blocks that the store already has. Reading them, as the caller must, checks them. */
  async adopt(cids: CID[]): Promise<void> {
    const lacking = cids.filter((cid) => this.lengthOf(cid) === undefined).map(hashKey);
    for (const [key, location] of await locate(this.#context.db, lacking)) {
      if (!this.#unwritten.has(key) && !this.#locations.has(key)) this.#locations.set(key, location);
    }
  }

  /** Undefined unless the block was put or adopted. */
  lengthOf(cid: CID): number | undefined {
    const key = hashKey(cid);
    return this.#locations.get(key)?.length ?? this.#unwritten.get(key)?.bytes?.length;
  }

  /** Those of the blocks that the writer holds intact, in any order. It lets go of damaged ones, to be put again. */
  async *readIntact(cids: CID[]): AsyncGenerator<Block> {
    const located: LocatedBlock[] = [];
    for (const cid of cids) {
      const key = hashKey(cid);
      const [location, unwritten] = [this.#locations.get(key), this.#unwritten.get(key)];
      if (location) located.push({ cid, location });
      else if (unwritten?.bytes) yield { cid, bytes: unwritten.bytes };
    }
    for await (const { cid, bytes } of checkBlocks(this.#context, located)) {
      if (bytes) yield { cid, bytes };
      else if (await isMissed(this.#context.db, cid)) this.#locations.delete(hashKey(cid));
      else throw collectedMeanwhile(`Block ${cid.toString()}`);
    }
  }

  /** Blocks that the writer holds, in the order given. */
  async *read(cids: Iterable<CID>): AsyncGenerator<Block> {
    await this.#flush();
    yield* readBlocks(
      this.#context,
      Iterator.from(cids).map((cid) => ({ cid, location: this.#locationOf(cid) })),
    );
  }

  /** Keeps the blocks that the manifest names, and no others. When this resolves, all of it is durable. */
  commit(content: ContentManifest): Promise<StoredPiece[]> {
    void this.#flush();
    return this.#inTurn(async () => {
      for (;;) {
        const blocks = await this.#keepOnly(content);
        await this.#file?.sync();
        try {
          const pieces = await commitContent(this.#context.db, content, this.#file && { id: this.#file.id, blocks });
          if (this.#file) await this.#closeFile(this.#file);
          return pieces;
        } catch (error) {
          if (!(error instanceof AlreadyStoredError)) throw error;
          for (const keys of inBatches(blocks.keys(), BATCH_BLOCKS)) {
            for (const [key, location] of await locate(this.#context.db, keys)) this.#locations.set(key, location);
          }
        }
      }
    });
  }

  /** As `commit`, for the blocks of one known piece in order, whose bytes the caller has checked against its commitment. */
  async restore(piece: StoredPiece, cidKeys: string[]): Promise<void> {
    await this.#flush();
    const header = await headerOf(this.#context.db, piece);
    let end = header.length;
    const blocks = cidKeys.map((cidKey) => {
      const cid = cidOfKey(cidKey);
      const [offset, { length }] = [end, this.#locationOf(cid)];
      end += blockPrefix(cid, length).length + length;
      return { cidKey, offset, length };
    });
    await this.commit({ root: piece.contentRoot, shards: [{ commitment: piece, header, blocks }] });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return (this.#disposal ??= this.#dispose());
  }

  async #dispose(): Promise<void> {
    await this.#lastTurn.catch(() => undefined);
    for (const file of this.#openFiles) {
      await this.#discardFile(file).catch((error: unknown) => {
        const details = { file: file.name, reason: describeError(error) };
        this.#context.log.warn(details, "An unfinished file stays until a later garbage collection");
      });
    }
    this.#onDisposed();
  }

  #flush(): Promise<void> {
    const batch = this.#batch;
    this.#batch = [];
    this.#batchBytes = 0;
    // Out of turn, so that it overlaps the writing of the batch before.
    const lookup = locate(
      this.#context.db,
      batch.map(({ cid }) => hashKey(cid)),
    );
    lookup.catch(() => undefined);
    return this.#inTurn(async () => {
      const stored = await lookup;
      const duplicates = batch.flatMap(({ cid }) => {
        const location = stored.get(hashKey(cid));
        return location ? [{ cid, location }] : [];
      });
      // A stored copy stands in for good bytes only if it is still good itself.
      for await (const { cid, location, bytes } of checkBlocks(this.#context, duplicates)) {
        if (bytes) this.#locations.set(hashKey(cid), location);
      }
      await this.#append(batch.filter(({ cid }) => !this.#locations.has(hashKey(cid))));
      for (const { cid } of batch) this.#release(hashKey(cid));
    });
  }

  /** The tables that a Map has outgrown still point at its entries, and would keep the bytes until a full collection. */
  #release(key: string): void {
    const entry = this.#unwritten.get(key);
    if (entry?.bytes) entry.onWritten?.(entry.bytes);
    if (entry) entry.bytes = undefined;
    this.#unwritten.delete(key);
  }

  async #append(blocks: Block[]): Promise<void> {
    if (blocks.length === 0) return;
    this.#file ??= await BlockFile.register(this.#context);
    this.#openFiles.add(this.#file);
    for (const [{ cid }, location] of await this.#file.append(blocks)) this.#locations.set(hashKey(cid), location);
  }

  /** Rewrites our file if it holds any block that the content does not need from it, and lists what it then holds. */
  async #keepOnly(content: ContentManifest): Promise<Map<string, Location>> {
    const file = this.#file;
    const needed = new Map<string, Location>();
    const cidKeys: string[] = [];
    for (const { cidKey } of content.shards.values().flatMap((shard) => shard.blocks)) {
      const key = multihashKey(cidKey);
      const location = this.#locations.get(key);
      if (!location || location.file !== file?.name || needed.has(key)) continue;
      needed.set(key, location);
      cidKeys.push(cidKey);
    }
    if (!file || needed.size === file.blockCount) return needed;

    this.#file = undefined;
    const located = cidKeys
      .values()
      .map(cidOfKey)
      .map((cid) => ({ cid, location: this.#locationOf(cid) }));
    let [batch, batchBytes]: [Block[], number] = [[], 0];
    for await (const block of readBlocks(this.#context, located)) {
      batchBytes += block.bytes.length;
      if (batch.push(block) < BATCH_BLOCKS && batchBytes < BATCH_BYTES) continue;
      this.#throwIfDisposed();
      await this.#append(batch);
      [batch, batchBytes] = [[], 0];
    }
    await this.#append(batch);
    await this.#discardFile(file);
    return this.#keepOnly(content);
  }

  #locationOf(cid: CID): Location {
    const location = this.#locations.get(hashKey(cid));
    if (!location) throw new HoldfastError("missing-block", `Block ${cid.toString()} is not part of this write.`);
    return location;
  }

  async #closeFile(file: BlockFile): Promise<void> {
    this.#openFiles.delete(file);
    // Its bytes are by now either synced or unwanted.
    await file.close().catch(() => undefined);
  }

  async #discardFile(file: BlockFile): Promise<void> {
    await this.#closeFile(file);
    await this.#context.unsealed.discard(file);
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#lastTurn.then(() => {
      this.#throwIfDisposed();
      return work();
    });
    // A failure in the background surfaces at the next call.
    result.catch(() => undefined);
    this.#lastTurn = result;
    return result;
  }

  #throwIfDisposed(): void {
    if (this.#disposal) throw new HoldfastError("write-discarded", "The content store closed during this write.");
  }
}

import { randomUUID } from "node:crypto";
import type { CID } from "multiformats/cid";
import type { Logger } from "pino";
import { inlineBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { MAIN_SITE } from "../../formats/roles.ts";
import type { Database } from "../database.ts";
import { damagedCopy, isMissed, locate } from "./block-index.ts";
import { openBackend } from "./backend.ts";
import type { FileBackend } from "./files.ts";
import { hashKey } from "./keys.ts";
import { type LooseFiles, looseFiles } from "./loose.ts";
import { findPiece, getPiece, isAny, shardsOf } from "./pieces.ts";
import { checkBlocks } from "./read-blocks.ts";
import { type ByteRange, readPiece, readWholeCar } from "./read-piece.ts";
import { siteOfFile } from "./site-names.ts";
import { type Tidied, tidyFiles, type TidyOptions } from "./tidy.ts";
import type { StoredPiece } from "./types.ts";
import { UnsealedFiles, type WriterOptions } from "./unsealed.ts";
import { ContentWriter } from "./writer.ts";

export type { ByteRange, ContentWriter, StoredPiece };

/**
 * Blocks, and the pieces made of them. Every read checks each block's hash before giving out any of it. A block that
 * fails is forgotten, the pieces that need it are flagged, and the read throws `damaged-copy`.
 */
export interface ContentStore {
  /** For comparing the index with what is there. */
  readonly files: FileBackend;
  getBlock(cid: CID): Promise<Uint8Array | undefined>;
  /** Each once, by multihash key, with no bytes unless it is here and intact. They come as they are read, after those that are not here. */
  getBlocks(cids: CID[]): AsyncIterable<[string, Uint8Array | undefined]>;
  createWriter(): ContentWriter;
  /** The content's pieces in order, damaged or not, if it was pinned with this padded shard size and none is dropped. */
  shardsOf(root: CID, shardSize: number): Promise<StoredPiece[] | undefined>;
  getPiece(pieceId: number): Promise<StoredPiece | undefined>;
  findPiece(piece: { root: Uint8Array; size?: number }): Promise<StoredPiece | undefined>;
  /** Whether any of the pieces has lost a block since its content was last pinned. */
  isDamaged(pieceIds: number[]): Promise<boolean>;
  /** Whether any of the pieces is left to providers. */
  isOffloaded(pieceIds: number[]): Promise<boolean>;
  /** Reads a whole piece, and says whether it is here and intact. */
  scrub(piece: StoredPiece, signal?: AbortSignal): Promise<boolean>;
  /** Any range of a piece's payload, which is a CAR. */
  readPiece(pieceId: number, range: ByteRange, signal?: AbortSignal): AsyncIterable<Uint8Array>;
  /** The one canonical CAR of pinned content. */
  readCar(root: CID, signal?: AbortSignal): AsyncIterable<Uint8Array>;
  /** Removes the files that have no blocks left and rewrites those that are mostly dead, telling of each. */
  tidy(options: TidyOptions): AsyncIterable<Tidied>;
  loose: LooseFiles;
  /** Drops the writes that have not committed. The database stays open. */
  close(): Promise<void>;
}

/** `dir` is short for the backend of a directory that no other process writes to. */
export type ContentStoreOptions = { db: Database; log: Logger } & Partial<WriterOptions> &
  ({ files: FileBackend } | { dir: string });

/** Opening removes the unfinished writes of dead processes, and at once those of the last process with this `home`. */
export async function openContentStore(options: ContentStoreOptions): Promise<ContentStore> {
  const { db, log, site = MAIN_SITE, home = "dir" in options ? options.dir : randomUUID(), silenceMs } = options;
  const files =
    "files" in options ? options.files : await openBackend(db, { site, contentStore: options.dir }, options.dir, log);
  const unsealed = new UnsealedFiles(db, files, log, { site, home, silenceMs });
  const context = { db, log, site, files, unsealed };
  const unfinished = await unsealed.discardAbandoned({ isRestart: true });
  if (unfinished > 0) log.info({ files: unfinished }, "Removed unfinished writes");

  const writers = new Set<ContentWriter>();
  const loose = looseFiles(context);
  let isClosed = false;

  return {
    files,
    async getBlock(cid) {
      const inline = inlineBlock(cid);
      if (inline) return inline.bytes;
      const key = hashKey(cid);
      const location = (await locate(db, [key])).get(key);
      if (!location) return undefined;
      const [block] = await Array.fromAsync(checkBlocks(context, [{ cid, location }]));
      if (!block?.bytes && (await isMissed(db, cid))) throw damagedCopy(cid);
      return block?.bytes;
    },
    async *getBlocks(cids) {
      const byKey = new Map(cids.map((cid) => [hashKey(cid), cid]));
      const places = await locate(db, [...byKey.keys()]);
      const located = [...byKey].flatMap(([key, cid]) => {
        const location = places.get(key);
        return location ? { key, cid, location } : [];
      });
      for (const key of byKey.keys()) if (!places.has(key)) yield [key, undefined];
      // Blocks of unrelated callers come in one call, so a site that is down must not fail those of the others.
      const bySite = new Map<string, typeof located>([
        [site, []],
        ...Map.groupBy(located, ({ location }) => siteOfFile(location.file)),
      ]);
      const failures: unknown[] = [];
      for (const blocks of bySite.values()) {
        try {
          for await (const { key, bytes } of checkBlocks(context, blocks)) yield [key, bytes];
        } catch (error) {
          failures.push(error);
        }
      }
      if (failures.length > 0) throw failures[0];
    },
    createWriter() {
      if (isClosed) throw new HoldfastError("write-discarded", "The content store is closed.");
      const writer: ContentWriter = new ContentWriter(context, () => writers.delete(writer));
      writers.add(writer);
      return writer;
    },
    shardsOf: (root, shardSize) => shardsOf(db, root, shardSize),
    getPiece: (pieceId) => getPiece(db, pieceId),
    findPiece: ({ root, size }) => findPiece(db, root, size),
    isDamaged: (pieceIds) => isAny(db, pieceIds, "damaged"),
    isOffloaded: (pieceIds) => isAny(db, pieceIds, "offloaded"),
    async scrub({ id, payloadSize }, signal) {
      if ((await isAny(db, [id], "damaged")) || (await isAny(db, [id], "offloaded"))) return false;
      try {
        const chunks = readPiece(context, id, { start: 0, end: payloadSize }, signal);
        while (!(await chunks.next()).done);
        return true;
      } catch (error) {
        if (error instanceof HoldfastError && error.code === "damaged-copy") return false;
        throw error;
      }
    },
    readPiece: (pieceId, range, signal) => readPiece(context, pieceId, range, signal),
    readCar: (root, signal) => readWholeCar(context, root, signal),
    tidy: (options) => tidyFiles(context, options),
    loose,
    async close() {
      isClosed = true;
      await Promise.all([...writers].map((writer) => writer[Symbol.asyncDispose]()));
      await loose.settled();
    },
  };
}

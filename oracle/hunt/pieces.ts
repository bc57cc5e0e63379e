import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, open, readdir, rename, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import type { CID } from "multiformats/cid";
import { isPieceCid, type Piece, parsePieceCid, pieceCidV1, unpaddedSize } from "../../formats/piece.ts";
import type { ByteRange } from "../../store/content/store.ts";

const DRAFT = ".part";
/** A claim that a crash left in the message pool, or a binding that a reorg undid, needs its piece again. */
const KEEP_EPOCHS = 900;

/** The checked pieces that a hunter holds until its provider has sealed them, each filled up with zeros. */
export class PieceFolder {
  readonly #dir: string;
  /** Every file, and the epoch since which it has not been needed. */
  readonly #unneededSince = new Map<string, number | undefined>();

  private constructor(dir: string) {
    this.#dir = dir;
  }

  static async open(dir: string): Promise<PieceFolder> {
    const folder = new PieceFolder(dir);
    await mkdir(dir, { recursive: true });
    for (const name of await readdir(dir)) {
      if (name.endsWith(DRAFT)) await rm(join(dir, name));
      else folder.#unneededSince.set(name, undefined);
    }
    return folder;
  }

  async has(piece: Piece): Promise<boolean> {
    return (await stat(join(this.#dir, nameOf(piece))).catch(() => undefined))?.size === unpaddedSize(piece.size);
  }

  /** The piece appears only if `bytes` ends without an error. */
  async add(piece: Piece, bytes: AsyncIterable<Uint8Array>): Promise<void> {
    const draft = join(this.#dir, randomUUID() + DRAFT);
    try {
      await using file = await open(draft, "wx");
      for await (const chunk of bytes) await file.writeFile(chunk);
      await file.truncate(unpaddedSize(piece.size));
      await file.sync();
      await rename(draft, join(this.#dir, nameOf(piece)));
      this.#unneededSince.set(nameOf(piece), undefined);
    } finally {
      await rm(draft, { force: true });
    }
  }

  read(piece: Piece, range?: ByteRange, signal?: AbortSignal): Readable {
    if (range && range.start === range.end) return Readable.from([]);
    return createReadStream(join(this.#dir, nameOf(piece)), { ...(range && { ...range, end: range.end - 1 }), signal });
  }

  /** The piece that a version 2 CID names, if it is here. */
  async find(cid: CID): Promise<Piece | undefined> {
    const { root, size } = isPieceCid(cid) ? parsePieceCid(cid) : {};
    return root && size && (await this.has({ root, size })) ? { root, size } : undefined;
  }

  /** Deletes the pieces that have long been missing from `needed`. */
  async sweep(needed: Piece[], epoch: number): Promise<void> {
    if (this.#unneededSince.size === 0) return;
    const names = new Set(needed.map(nameOf));
    for (const [name, since = epoch] of this.#unneededSince) {
      this.#unneededSince.set(name, names.has(name) ? undefined : since);
      if (names.has(name) || epoch < since + KEEP_EPOCHS) continue;
      this.#unneededSince.delete(name);
      await rm(join(this.#dir, name), { force: true });
    }
  }
}

function nameOf({ root, size }: Piece): string {
  return `${pieceCidV1(root).toString()}-${size}`;
}

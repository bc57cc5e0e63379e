import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import type { Block } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import type { FileSink } from "./files.ts";
import type { ContentContext, Location } from "./types.ts";

/** A CAR file that one writer is filling. Nobody else reads it until a commit seals it. */
export class BlockFile {
  readonly id: number;
  readonly name: string;
  blockCount = 0;
  readonly #context: ContentContext;
  #sink: FileSink | undefined;
  #size = 0;

  private constructor(context: ContentContext, id: number, name: string) {
    this.#context = context;
    this.id = id;
    this.name = name;
  }

  static async register(context: ContentContext): Promise<BlockFile> {
    const name = context.files.newName("car");
    const { id } = await context.db
      .insertInto("blockFiles")
      .values({ name, state: "writing" })
      .returning("id")
      .executeTakeFirstOrThrow();
    return new BlockFile(context, id, name);
  }

  /** Gives each block back with its place. Calls must not overlap. */
  async append<T extends Block>(blocks: T[]): Promise<[T, Location][]> {
    const chunks = this.#sink ? [] : [carHeader([])];
    this.#size += chunks[0]?.length ?? 0;
    const placed = blocks.map((block): [T, Location] => {
      const { length } = block.bytes;
      const prefix = blockPrefix(block.cid, length);
      chunks.push(prefix, block.bytes);
      this.#size += prefix.length + length;
      return [block, { file: this.name, offset: this.#size - length, length }];
    });
    this.#sink ??= await this.#context.files.create(this.name);
    await this.#sink.append(chunks);
    this.blockCount += blocks.length;
    return placed;
  }

  async sync(): Promise<void> {
    await this.#sink?.sync();
  }

  async close(): Promise<void> {
    await this.#sink?.close();
  }
}

/** In the transaction that indexes the file's blocks, once they are synced. */
export async function sealFile(transaction: Database, id: number): Promise<void> {
  const { numUpdatedRows } = await transaction
    .updateTable("blockFiles")
    .set({ state: "sealed" })
    .where((eb) => eb.and({ id, state: "writing" as const }))
    .executeTakeFirst();
  if (numUpdatedRows === 0n) {
    throw new HoldfastError("write-discarded", "The content store was reopened during this write; try again.");
  }
}

/**
 * Removes unsealed files: one, or all. The database decides, since a commit whose answer was lost may have sealed the
 * file; and a writer whose file is taken from it can no longer seal it.
 */
export async function discardUnsealed({ db, files }: ContentContext, id?: number): Promise<number> {
  const unsealed = db.updateTable("blockFiles").set({ state: "discarded" }).where("state", "<>", "sealed");
  const discarded = await (id === undefined ? unsealed : unsealed.where("id", "=", id))
    .returning(["id", "name"])
    .execute();
  for (const file of discarded) {
    await files.remove(file.name);
    await db.deleteFrom("blockFiles").where("id", "=", file.id).execute();
  }
  return discarded.length;
}

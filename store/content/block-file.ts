import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import type { Block } from "../../formats/dag/block.ts";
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
    const { id, name } = await context.unsealed.register("car");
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
    this.#context.unsealed.release(this);
    await this.#sink?.close();
  }
}

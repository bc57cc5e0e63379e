import { varint } from "multiformats";
import type { CID } from "multiformats/cid";
import { MAX_HEADER_LENGTH, readCar } from "../../formats/car/read.ts";
import { blockPrefix } from "../../formats/car/write.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Piece } from "../../formats/piece.ts";
import { keyOf } from "../../store/content/keys.ts";
import type { ManifestEntry } from "../../store/content/types.ts";
import type { OracleContext } from "../context.ts";
import type { Retriever, Source } from "../retrieve/shard.ts";

/** Gives the ID of a piece of which only the commitment is known. If the node does not have it, a provider sends it. */
export async function obtainPiece(
  { db, store, log }: OracleContext,
  retriever: Retriever,
  { root, size }: Piece,
  source: Source,
  signal: AbortSignal,
): Promise<number> {
  const known = await db
    .selectFrom("pieces")
    .select("id")
    .where("root", "=", root)
    .where("size", "=", size)
    .where("disposal", "is", null)
    .orderBy("id")
    .executeTakeFirst();
  if (known) return known.id;

  await using writer = store.createWriter();
  const chunks = retriever.readPiece({ root, size }, source, signal);
  let start = Buffer.alloc(0);
  // It has no `return`, so the CAR reader cannot close it before the whole piece is hashed.
  async function next(): Promise<IteratorResult<Uint8Array, void>> {
    const read = await chunks.next();
    if (!read.done && start.length <= MAX_HEADER_LENGTH) start = Buffer.concat([start, read.value]);
    return read;
  }

  try {
    const car = await readCar({ [Symbol.asyncIterator]: () => ({ next }) });
    const [length, prefixLength] = varint.decode(start);
    const header = start.subarray(0, prefixLength + length);
    const blocks: ManifestEntry[] = [];
    let [payloadSize, last]: [number, CID?] = [header.length];
    for await (const block of car.blocks) {
      await writer.put(block);
      blocks.push({ cidKey: keyOf(block.cid.bytes), offset: payloadSize, length: block.bytes.length });
      payloadSize += blockPrefix(block.cid, block.bytes.length).length + block.bytes.length;
      last = block.cid;
    }
    while (!(await next()).done);
    // A client's own shard may name no root.
    const content = car.roots[0] ?? last;
    if (!content) throw new HoldfastError("invalid-car", "A piece of the aggregate has no blocks.");
    const commitment = { root, size, payloadSize };
    const [piece] = await writer.commit({ root: content, shards: [{ commitment, header, blocks }] });
    log.info({ content: content.toString(), provider: source.provider }, "Got back a piece that came after the backup");
    return (piece as { id: number }).id;
  } finally {
    await chunks.return();
  }
}

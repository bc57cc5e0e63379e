// Pins content in the shards that a client made, so that each piece is the very bytes that it sent.
import { createHash } from "node:crypto";
import { equals } from "multiformats/bytes";
import type { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { readCar } from "../../formats/car/read.ts";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { type Block, blockLinks, inlineBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { PieceCommitment } from "../../formats/piece.ts";
import { cidOfKey, hashKey, keyOf, multihashKey } from "../../store/content/keys.ts";
import { layoutKeyOf } from "../../store/content/pieces.ts";
import type { ContentStore, ContentWriter } from "../../store/content/store.ts";
import type { ManifestEntry, ShardManifest } from "../../store/content/types.ts";
import { type FinishOptions, type Pinned, walkWhole } from "./finish.ts";
import { checkCounts } from "./limits.ts";

export interface SentShard {
  /** Its CID, for messages. */
  name: string;
  /** The SHA-256 of the bytes of which the commitment was computed. */
  digest: Uint8Array;
  commitment: PieceCommitment;
  read(): AsyncIterable<Uint8Array>;
}

const MAX_HEADER_BYTES = 1024;

/** The shards must hold the whole DAG and nothing else. When this rejects, nothing of them is left. */
export async function ingestShards(
  store: ContentStore,
  root: CID,
  sent: SentShard[],
  { approve }: Pick<FinishOptions, "approve">,
): Promise<Pinned> {
  const commitments = sent.map(({ commitment }) => commitment);
  await approve?.(commitments);
  await using writer = store.createWriter();
  const survey = new BlockSurvey(root);
  const shards: ShardManifest[] = [];
  for (const shard of sent) shards.push(await takeShard(writer, survey, shard));

  let size = carHeader([root]).length;
  for await (const { cid, length } of walkWhole(writer, root, { isLeaf: (cid) => survey.isLeaf(cid) })) {
    survey.reach(cid);
    size += blockPrefix(cid, length).length + length;
  }
  survey.refuseStrays(shards);
  await approve?.(commitments);
  const pieces = await writer.commit({ root, shardSize: layoutKeyOf(commitments), shards });
  const sentSize = commitments.reduce((sum, { payloadSize }) => sum + payloadSize, 0);
  return { root, pieces, size: Math.min(size, sentSize), sentSize };
}

async function takeShard(writer: ContentWriter, survey: BlockSurvey, shard: SentShard): Promise<ShardManifest> {
  try {
    const car = await readCar(shard.read());
    const header = carHeader(car.roots);
    // The piece will be served from its header and blocks, so those must add up to what was sent.
    const rebuilt = createHash("sha256").update(header);
    const blocks: ManifestEntry[] = [];
    let offset = header.length;
    for await (const block of car.blocks) {
      const { cid, bytes } = block;
      const prefix = blockPrefix(cid, bytes.length);
      rebuilt.update(prefix).update(bytes);
      blocks.push({ cidKey: keyOf(cid.bytes), offset, length: bytes.length });
      offset += prefix.length + bytes.length;
      survey.add(block);
      await writer.put(block);
    }
    if (header.length > MAX_HEADER_BYTES) throw unfit(`Its header is longer than ${MAX_HEADER_BYTES} bytes.`);
    if (blocks.length === 0) throw unfit("It holds no blocks.");
    if (!equals(rebuilt.digest(), shard.digest)) throw unfit("It is not a plain CAR of version 1, without padding.");
    return { commitment: shard.commitment, header, blocks };
  } catch (error) {
    if (!(error instanceof HoldfastError)) throw error;
    throw new HoldfastError(error.code, `Shard ${shard.name}: ${error.message}`, { cause: error });
  }
}

/** What the shards hold, against what the root reaches. */
class BlockSurvey {
  readonly #root: CID;
  readonly #leaves = new Set<string>();
  /** By multihash. */
  readonly #reached = new Set<string>();
  #frames = 0;

  constructor(root: CID) {
    this.#root = root;
    if (inlineBlock(root)) this.reach(root);
  }

  add(block: Block): void {
    checkCounts({ blocks: ++this.#frames });
    if (block.cid.code === raw.code || inlineBlock(block.cid)) return;
    const links = blockLinks(block);
    if (links.length === 0) this.#leaves.add(keyOf(block.cid.bytes));
    // No walk yields these, yet a shard may spell them out.
    for (const link of links) if (inlineBlock(link)) this.reach(link);
    checkCounts({ blocks: this.#reached.size });
  }

  isLeaf(cid: CID): boolean {
    return cid.code === raw.code || this.#leaves.has(keyOf(cid.bytes));
  }

  reach(cid: CID): void {
    this.#reached.add(hashKey(cid));
  }

  /** Whatever is in a content's pieces is denied, kept and offloaded with it, for everyone who stores that CID. */
  refuseStrays(shards: ShardManifest[]): void {
    const entries = shards.values().flatMap(({ blocks }) => blocks);
    const stray = entries.find(({ cidKey }) => !this.#reached.has(multihashKey(cidKey)));
    if (!stray) return;
    const what = `The shards hold block ${cidOfKey(stray.cidKey).toString()}, which is no part of ${this.#root.toString()}`;
    throw new HoldfastError("stray-block", `${what}. Upload each DAG in a CAR of its own.`);
  }
}

function unfit(why: string): HoldfastError {
  return new HoldfastError("invalid-car", why);
}

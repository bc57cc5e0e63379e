import { addAbortListener } from "node:events";
import { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import * as Digest from "multiformats/hashes/digest";
import { sha256 } from "multiformats/hashes/sha2";
import { ShardCommitter } from "../../formats/car/commit.ts";
import { readCar } from "../../formats/car/read.ts";
import { carHeader } from "../../formats/car/write.ts";
import { type Block, blockLinks, inlineBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { createPieceHasher } from "../../formats/node/commp.ts";
import { nativeSha256 } from "../../formats/node/sha256.ts";
import type { PieceCommitment } from "../../formats/piece.ts";
import { importTree } from "../../formats/unixfs/import.ts";
import { keyOf } from "../../store/content/keys.ts";
import type { ContentStore } from "../../store/content/store.ts";
import type { ManifestEntry } from "../../store/content/types.ts";
import { type FinishOptions, finishPin, type Pinned } from "./finish.ts";
import { LeafBuffers } from "./leaf-buffers.ts";
import { checkCounts, checkSize, type SizeLimits } from "./limits.ts";

export type { Pinned };

export interface IngestOptions extends SizeLimits, Pick<FinishOptions, "approve"> {
  /** Without it the CAR must name exactly one. "last-block" is for a client that streams before it knows its root. */
  root?: CID | "last-block";
  signal?: AbortSignal;
}

/** Has the length of the root that an importer will end with. */
const STAND_IN_ROOT = CID.createV1(raw.code, Digest.create(sha256.code, new Uint8Array(32)));

/**
 * Pins the DAG in an uploaded CAR, which must hold all of it, in any order. When this resolves the content is durable;
 * when it rejects nothing of it is left.
 */
export async function ingestCar(
  store: ContentStore,
  source: AsyncIterable<Uint8Array>,
  options: IngestOptions,
): Promise<Pinned> {
  const chunks = withinLimits(source, options);
  try {
    const car = await readCar(chunks);
    return await ingestBlocks(store, car.blocks, { ...options, root: options.root ?? onlyRoot(car.roots) });
  } finally {
    await chunks.return();
  }
}

/** The same for blocks whose hashes the caller vouches for. Unless another is named, the last is the root. */
export async function ingestBlocks(
  store: ContentStore,
  blocks: AsyncIterable<Block> | Iterable<Block>,
  options: IngestOptions & Pick<FinishOptions, "borrows"> & { leaves?: LeafBuffers },
): Promise<Pinned> {
  await using writer = store.createWriter();
  const named = options.root === "last-block" ? undefined : options.root;
  using arrivals = new Arrivals(options.shardSize, named);
  let last: CID | undefined;
  let size = 0;
  for await (const block of blocks) {
    options.signal?.throwIfAborted();
    last = block.cid;
    if (inlineBlock(block.cid) || !(await arrivals.add(block))) continue;
    checkSize((size += block.bytes.length), options);
    await writer.put(block, options.leaves?.takeBack);
  }

  const root = named ?? last;
  if (!root) throw new HoldfastError("invalid-car", "The CAR file holds no blocks.");
  return await finishPin(writer, root, {
    ...options,
    isLeaf: (cid) => cid.code === raw.code || arrivals.isLeaf(cid),
    earlyCommitments: (order) => arrivals.commitments(root, order),
  });
}

/** Pins a stream as one UnixFS file. */
export function ingestFile(
  store: ContentStore,
  source: AsyncIterable<Uint8Array>,
  options: Omit<IngestOptions, "root">,
): Promise<Pinned> {
  const leaves = new LeafBuffers();
  // Only a folder asks for the size of a file.
  const file = { type: "file", size: () => NaN, content: () => leaves.gather(withinLimits(source, options)) } as const;
  const blocks = importTree(file, { sha256: nativeSha256 });
  return ingestBlocks(store, blocks, { ...options, leaves });
}

function onlyRoot(roots: CID[]): CID {
  if (roots[0] && roots.length === 1) return roots[0];
  const named = roots.length === 0 ? "no root" : `${roots.length} roots`;
  throw new HoldfastError("ambiguous-root", `The CAR file names ${named}, and exactly one is needed.`);
}

/** Notes the blocks as they come, and computes CommP over them in the hope that this is the canonical order. */
class Arrivals implements Disposable {
  /** In order of arrival, by CID: whether the block has no links. */
  readonly #isLeaf = new Map<string, boolean>();
  readonly #root: CID | undefined;
  readonly #headerLength: number;
  #committer: ShardCommitter | undefined;
  #hasRoot = false;

  constructor(shardSize: number, root: CID | undefined) {
    this.#root = root;
    this.#headerLength = carHeader([root ?? STAND_IN_ROOT]).length;
    this.#committer = new ShardCommitter({
      shardSize,
      headerLength: this.#headerLength,
      createHasher: createPieceHasher,
    });
  }

  /** False for a block that has come before. */
  async add(block: Block): Promise<boolean> {
    const key = keyOf(block.cid.bytes);
    if (this.#isLeaf.has(key)) return false;
    this.#isLeaf.set(key, hasNoLinks(block));
    checkCounts({ blocks: this.#isLeaf.size });
    // Most tools write the root first, and the canonical order ends with it.
    if (this.#hasRoot) this.#giveUp();
    this.#hasRoot ||= block.cid.equals(this.#root);
    // The failure may be due to blocks that will not be kept. If not, the second pass meets it again.
    await this.#committer?.add(block).catch(() => this.#giveUp());
    return true;
  }

  isLeaf(cid: CID): boolean {
    return this.#isLeaf.get(keyOf(cid.bytes)) ?? false;
  }

  async commitments(root: CID, order: Iterable<ManifestEntry>): Promise<PieceCommitment[] | undefined> {
    const arrived = this.#isLeaf.keys();
    const inOrder = Iterator.from(order).every(({ cidKey }) => cidKey === arrived.next().value) && arrived.next().done;
    if (!inOrder || carHeader([root]).length !== this.#headerLength) this.#giveUp();
    return this.#committer?.finish(root);
  }

  [Symbol.dispose](): void {
    this.#giveUp();
  }

  #giveUp(): void {
    this.#committer?.abort();
    this.#committer = undefined;
  }
}

function hasNoLinks(block: Block): boolean {
  try {
    return blockLinks(block).length === 0;
  } catch {
    // An undecodable block matters only if the root reaches it, and then the walk says so.
    return false;
  }
}

/** Stops at the size limit, and on abort even while the source is stalled. */
async function* withinLimits(
  source: AsyncIterable<Uint8Array>,
  options: IngestOptions,
): AsyncGenerator<Uint8Array, void> {
  const { signal } = options;
  const chunks = source[Symbol.asyncIterator]();
  let interrupt: ((reason: unknown) => void) | undefined;
  const listener = signal && addAbortListener(signal, () => interrupt?.(signal.reason));
  try {
    for (let total = 0; ;) {
      signal?.throwIfAborted();
      const next = await new Promise<IteratorResult<Uint8Array>>((resolve, reject) => {
        interrupt = reject;
        chunks.next().then(resolve, reject);
      });
      if (next.done) return;
      checkSize((total += next.value.length), options);
      yield next.value;
    }
  } finally {
    listener?.[Symbol.dispose]();
    // Not awaited: a stalled source would not answer this either.
    chunks.return?.().catch(() => undefined);
  }
}

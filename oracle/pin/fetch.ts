import type { CID } from "multiformats/cid";
import { ShardSplitter } from "../../formats/car/shards.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { ContentStore } from "../../store/content/store.ts";
import { Attempt, type AttemptOptions } from "./attempt.ts";
import { type FinishOptions, finishPin, type Pinned, toPinned } from "./finish.ts";
import { checkSize, type SizeLimits } from "./limits.ts";
import type { BlockSource } from "./source.ts";
import type { PinSources } from "./sources.ts";

export type { Pinned };

const DEFAULT_TIMEOUT_MS = 120_000;

/** What the node has left to its providers. */
export interface OffloadedContent {
  source: BlockSource;
  /** Whether the root is among it, and whether the whole DAG then has copies enough to be pinned without its bytes. */
  hasRoot: boolean;
  isSafe: boolean;
}

export interface FetchOptions extends SizeLimits, Pick<FinishOptions, "approve">, Pick<AttemptOptions, "denyList"> {
  store: ContentStore;
  sources: PinSources;
  root: CID;
  /** Multiaddrs of Bitswap peers, and URLs or multiaddrs of trustless gateways. */
  origins: string[];
  offloaded?: OffloadedContent;
  /** The time for the whole attempt, which each block found extends by 50 ms and a second for each 64 kB. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

/**
 * Pins a DAG from the blocks already here, then its origins, then the operator's gateways; and from the node's
 * providers, for what is offloaded. Nothing is left of an
 * attempt that fails. After `unreachable` another may succeed; `isPermanent` tells which failures are final.
 */
export async function pinFromNetwork(options: FetchOptions): Promise<Pinned> {
  const { store, sources, root, origins, offloaded, shardSize, maxBytes, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const signal = AbortSignal.any([sources.stopping, options.signal ?? sources.stopping]);
  signal.throwIfAborted();
  // Refuses an impossible shard size before anything is downloaded.
  new ShardSplitter(shardSize, 0);

  const known = await store.shardsOf(root, shardSize);
  const ids = known?.map(({ id }) => id) ?? [];
  if (known && !(await store.isDamaged(ids)) && (offloaded?.isSafe || !(await store.isOffloaded(ids)))) {
    const pinned = toPinned(root, known);
    checkSize(pinned.size, options);
    return pinned;
  }

  const asked = sources.resolve(origins);
  if (offloaded) asked.splice(offloaded.hasRoot ? 0 : -1, 0, offloaded.source);
  await using writer = store.createWriter();
  const limits = { shardSize, maxBytes, signal };
  using attempt = new Attempt(writer, {
    ...limits,
    root,
    timeoutMs,
    stallMs: sources.stallMs,
    sources: asked,
    denyList: options.denyList,
  });
  await attempt.run();
  return await finishPin(writer, root, {
    // Anyone can request a CID with another shard size, and then cancel.
    keepsOffload: true,
    ...limits,
    approve: options.approve,
    isLeaf: (cid) => attempt.crawl.isLeaf(cid),
  });
}

const PERMANENT_CODES = [
  ...["unsupported-codec", "unsupported-hash", "invalid-block", "invalid-shard-size"],
  ...["too-large", "too-many-blocks", "too-many-shards", "too-deep"],
];

/** Whether a failure lies in the content itself, so that no retry can help. */
export function isPermanent(error: unknown): boolean {
  return error instanceof HoldfastError && PERMANENT_CODES.includes(error.code);
}

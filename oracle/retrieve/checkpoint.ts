// The first step to any block: the deny list, and then what the node has or knows. Those who ask together share queries.
import type { CID } from "multiformats/cid";
import { unlessAborted } from "../../formats/abort.ts";
import type { BlockCache } from "../../store/block-cache/cache.ts";
import { locate } from "../../store/content/block-index.ts";
import { hashKey } from "../../store/content/keys.ts";
import type { ContentStore } from "../../store/content/store.ts";
import type { Database } from "../../store/database.ts";
import { deniedBlock, type DenyList } from "../deny/list.ts";
import { batched } from "./batch.ts";
import { placesOf } from "./records.ts";

/** On the node, or in one of its replicas. */
export type Whereabouts = "held" | "placed" | undefined;

export interface CheckpointContext {
  db: Database;
  store?: ContentStore;
  cache: BlockCache;
  denyList: DenyList;
}

interface Query<Answer> {
  cid: CID;
  answer: PromiseWithResolvers<Answer>;
}

/** An answer for each multihash key, in any order. */
type Find<Answer> = (cids: CID[]) => AsyncIterable<[string, Answer]> | Iterable<[string, Answer]>;

type Ask<Answer> = (cid: CID, signal?: AbortSignal) => Promise<Answer>;

/** Both fail with `denied`. */
export interface Checkpoint {
  stored: Ask<Uint8Array | undefined>;
  whereabouts: Ask<Whereabouts>;
}

export function createCheckpoint(context: CheckpointContext): Checkpoint {
  const { store, denyList } = context;
  return {
    stored: pastDenyList<Uint8Array | undefined>(
      denyList,
      (cids) => store?.getBlocks(cids) ?? cids.map((cid): [string, undefined] => [hashKey(cid), undefined]),
    ),
    whereabouts: pastDenyList(denyList, (cids) => whereaboutsOf(context, cids)),
  };
}

function pastDenyList<Answer>(denyList: DenyList, find: Find<Answer>): Ask<Answer> {
  /** Each leaves `waiting` once answered, since a promise that is kept keeps its block in memory. */
  async function answerAll(waiting: Map<string, Query<Answer>[]>): Promise<void> {
    const open = (): Query<Answer>[] => [...waiting.values()].flat();
    try {
      for (const key of await denyList.among(open().map(({ cid }) => cid))) {
        for (const { cid, answer } of waiting.get(key) ?? []) answer.reject(deniedBlock(cid));
        waiting.delete(key);
      }
      for await (const [key, found] of find(open().map(({ cid }) => cid))) {
        for (const { answer } of waiting.get(key) ?? []) answer.resolve(found);
        waiting.delete(key);
      }
    } catch (error) {
      for (const { answer } of open()) answer.reject(error);
    }
  }

  const enqueue = batched<Query<Answer>>((queries) => void answerAll(Map.groupBy(queries, ({ cid }) => hashKey(cid))));
  return (cid, signal) =>
    unlessAborted(() => {
      const answer = Promise.withResolvers<Answer>();
      enqueue({ cid, answer });
      return answer.promise;
    }, signal);
}

async function* whereaboutsOf(
  { db, store, cache }: CheckpointContext,
  cids: CID[],
): AsyncIterable<[string, Whereabouts]> {
  const stored = store && (await locate(db, cids.map(hashKey)));
  const lacking = new Set(cids.filter((cid) => !stored?.has(hashKey(cid)) && !cache.has(cid)).map(hashKey));
  for (const key of cids.map(hashKey)) if (!lacking.has(key)) yield [key, "held"];
  if (lacking.size === 0) return;
  const places = await placesOf(db, [...lacking]);
  for (const key of lacking) yield [key, places.has(key) ? "placed" : undefined];
}

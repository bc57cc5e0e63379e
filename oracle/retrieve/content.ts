import type { Holder, Layout } from "../../client/locate.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Piece } from "../../formats/piece.ts";
import type { FetchOptions, Retriever, Source } from "./shard.ts";

export interface Miss {
  holder: Holder;
  problem: string;
}

/** Gives what was wrong with the provider's answer, or undefined if it sent the piece. */
export async function tryHolder(
  retriever: Retriever,
  piece: Piece,
  holder: Source,
  options: FetchOptions,
): Promise<string | undefined> {
  try {
    await retriever.fetchShard(piece, holder, options);
    return undefined;
  } catch (error) {
    if (options.signal?.aborted || !(error instanceof HoldfastError)) throw error;
    return error.message;
  }
}

/**
 * Fetches every shard from the first of its holders that sends it whole. Gives the holders that did, or none if some
 * shard came from nobody.
 */
export async function fetchLayout(
  retriever: Retriever,
  { shards }: Layout,
  options: FetchOptions & { onMiss(miss: Miss): void },
): Promise<Holder[] | undefined> {
  const sources: Holder[] = [];
  for (const { piece, holders } of shards) {
    // A provider whose sector is faulty, or whose deal is over, may well have the bytes still.
    const likeliestFirst = holders.toSorted((a, b) => Number(b.state === "active") - Number(a.state === "active"));
    let source: Holder | undefined;
    for (const holder of likeliestFirst) {
      const problem = await tryHolder(retriever, piece, holder, options);
      if (problem === undefined) {
        source = holder;
        break;
      }
      options.onMiss({ holder, problem });
    }
    if (!source) return undefined;
    sources.push(source);
  }
  return sources;
}

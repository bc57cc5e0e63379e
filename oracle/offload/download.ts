// Has providers send a whole piece, the best first, and notes how each did.
import { actorName } from "../../chain/networks.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Piece } from "../../formats/piece.ts";
import type { OracleContext } from "../context.ts";
import type { FailureStage } from "../retrieve/attempt.ts";
import type { Holding } from "../retrieve/records.ts";
import { rankHoldings } from "../retrieve/replicas.ts";
import type { FetchOptions, Retriever } from "../retrieve/shard.ts";

const STAGE_BY_CODE: Record<string, FailureStage> = {
  "no-retrieval": "response",
  "wrong-bytes": "verify",
  "block-mismatch": "verify",
  "block-too-large": "verify",
  "invalid-car": "verify",
};

/** Those that the operator's lists allow: active sectors first, and then by reputation. */
export async function bestFirst<Each extends Holding>(context: OracleContext, holdings: Each[]): Promise<Each[]> {
  const allowed: number[] = [];
  for (const provider of new Set(holdings.map((holding) => holding.provider))) {
    if (await context.retrieval.allows(provider)) allowed.push(provider);
  }
  const permitted = holdings.filter(({ provider }) => allowed.includes(provider));
  return rankHoldings(context.reputation, permitted);
}

/** Gives the provider's name and failure, or undefined if it sent exactly the piece. The node's own failures throw. */
export async function downloadPiece(
  { reputation, chainId }: OracleContext,
  retriever: Retriever,
  piece: Piece,
  holding: Holding,
  options: Partial<FetchOptions>,
): Promise<string | undefined> {
  const { provider, isActive } = holding;
  const startedAt = performance.now();
  let [bytes, firstByteMs, isOwnFailure] = [0, 0, false];
  try {
    await retriever.fetchShard(piece, holding, {
      signal: options.signal,
      onBytes(count) {
        firstByteMs ||= performance.now() - startedAt;
        bytes += count;
        options.onBytes?.(count);
      },
      async onBlock(block) {
        isOwnFailure = true;
        await options.onBlock?.(block);
        isOwnFailure = false;
      },
    });
  } catch (error) {
    if (isOwnFailure || options.signal?.aborted || !(error instanceof HoldfastError)) throw error;
    if (error.code === "hashing-failed") throw error;
    const stage = STAGE_BY_CODE[error.code] ?? (bytes > 0 ? "transfer" : "connect");
    if (isActive) reputation.record(provider, { ok: false, stage, reason: error.message });
    return `${actorName(provider, chainId)}: ${error.message}`;
  }
  const durationMs = performance.now() - startedAt;
  if (isActive) reputation.record(provider, { ok: true, firstByteMs, bytes, durationMs });
  return undefined;
}

import type { LiveBounty } from "../../client/bounties.ts";
import { readCar } from "../../formats/car/read.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Source } from "../retrieve/shard.ts";
import type { Hunt } from "./context.ts";

/** Gets the bounty's piece into the hunter's folder, checked: from the seed, or else from a provider that has it. */
export async function fetchPiece(hunt: Hunt, bounty: LiveBounty): Promise<void> {
  const { pieces, signal } = hunt;
  const { piece } = bounty;
  if (await pieces.has(piece)) return;
  const failures: string[] = [];
  for await (const source of sourcesOf(hunt, bounty)) {
    try {
      return await pieces.add(piece, (await hunt.retriever()).readPiece(piece, source, signal));
    } catch (error) {
      if (!(error instanceof HoldfastError)) throw error;
      failures.push(`${typeof source === "string" ? "The seed" : `Provider ${source.provider}`}: ${error.message}`);
    }
  }
  throw new HoldfastError("no-source", failures.join(" ") || "The bounty has neither a seed nor a copy.");
}

/** Boost accepts a deal for other bytes and then drops it, which would cost the bond. */
export async function requireCarHeader({ pieces }: Hunt, { piece }: LiveBounty): Promise<void> {
  const bytes = pieces.read(piece);
  await readCar(bytes).finally(() => bytes.destroy());
}

async function* sourcesOf({ board, provider }: Hunt, { terms, claims }: LiveBounty): AsyncIterable<string | Source> {
  if (terms.seedUrl !== "") yield terms.seedUrl;
  const bound = claims.filter(({ state }) => state === "bound");
  // The hunter's own provider is the nearest.
  for (const claim of bound.sort((a, b) => Number(b.provider === provider) - Number(a.provider === provider))) {
    yield { provider: claim.provider, aggregate: (await board.standingOf(claim)).piece, offset: claim.offset };
  }
}

import { formatBytes } from "../../formats/units.ts";
import type { OracleContext } from "../context.ts";
import { type Deal, isOver } from "../deals/records.ts";
import { assess, type Candidate, type Misfit, type Provider } from "./rank.ts";
import { sampleProvider } from "./sample.ts";

export interface Choice {
  chosen: Candidate[];
  /** Why there are fewer than asked for. */
  shortage?: string;
}

type Objection = Misfit | "of an owner that has a copy" | "resting after a failed deal";

const MOST_DOUBLINGS = 10;

/**
 * Picks the nearest providers that fit on price and size, each of another owner. Those that have failed this aggregate
 * come last. Each is asked again before it is chosen, so that no gas is spent on one that has gone away.
 */
export async function chooseProviders(
  context: OracleContext,
  pieceSize: number,
  earlier: Deal[],
  count: number,
  signal: AbortSignal,
): Promise<Choice> {
  const { db, settings } = context;
  const owners = new Set(earlier.filter((deal) => !isOver(deal)).map(({ owner }) => owner));
  const losses = Map.groupBy(earlier.filter(isLoss), ({ provider }) => provider);
  const lossCount = ({ id }: Provider): number => losses.get(id)?.length ?? 0;

  function judge(provider: Provider): Candidate | Objection {
    const verdict = assess(provider, pieceSize, settings);
    if (typeof verdict === "string") return verdict;
    if (owners.has(verdict.owner)) return "of an owner that has a copy";
    const restMs = settings.retryDelayMs * 2 ** Math.min(lossCount(provider) - 1, MOST_DOUBLINGS);
    const isResting = losses.get(provider.id)?.some(({ changedAt }) => Date.now() < changedAt.getTime() + restMs);
    return isResting ? "resting after a failed deal" : verdict;
  }

  const nearestFirst = await db
    .selectFrom("providers")
    .selectAll()
    .where("sampledAt", "is not", null)
    .orderBy("pingMs")
    .orderBy("id")
    .execute();
  const chosen: Candidate[] = [];
  const objections: Objection[] = [];
  for (const provider of nearestFirst.toSorted((a, b) => lossCount(a) - lossCount(b))) {
    if (chosen.length === count) break;
    let verdict = judge(provider);
    if (typeof verdict !== "string")
      verdict = judge(await sampleProvider(context, provider.id, signal, verdict.pingMs));
    if (typeof verdict === "string") {
      objections.push(verdict);
    } else {
      chosen.push(verdict);
      owners.add(verdict.owner);
    }
  }
  return chosen.length === count ? { chosen } : { chosen, shortage: describeShortage(pieceSize, objections) };
}

/** A deal that ran its full term counts against nobody. */
function isLoss(deal: Deal): boolean {
  return isOver(deal) && deal.reason !== null;
}

function describeShortage(pieceSize: number, objections: Objection[]): string {
  const counts = [...Map.groupBy(objections, (objection) => objection)].map(([why, all]) => `${all.length} ${why}`);
  const detail = counts.length > 0 ? counts.join(", ") : "no others are known";
  return `Too few providers can take an aggregate of ${formatBytes(pieceSize)}: ${detail}.`;
}

import { actorName } from "../../chain/networks.ts";
import { aggregateSizeFor } from "../../formats/aggregate/build.ts";
import { formatBytes } from "../../formats/units.ts";
import type { OracleContext } from "../context.ts";
import { type Deal, isOver } from "../deals/records.ts";
import { readStandings } from "../reputation/standings.ts";
import { isWithin } from "./countries.ts";
import { assess, type Candidate, type KnownProvider, type Misfit, type Provider } from "./rank.ts";
import { sampleProvider } from "./sample.ts";

/** The deals that an aggregate lacks. */
export interface Wish {
  pieceSize: number;
  count: number;
  countries: string[];
  /** The provider that its bucket names. */
  named: number | null;
  /** Where its bytes are, and so whose pings count. */
  site: string;
}

export interface Choice {
  chosen: Candidate[];
  /** Why there are fewer than asked for. */
  shortage?: string;
  /** Why the named provider is not among them, unless it has a copy. */
  passedOver?: string;
}

type Objection =
  | Misfit
  | `not in ${string}`
  | "of an owner that has a copy"
  | "resting after a failed deal"
  | "avoided for failing its probes";

const MOST_DOUBLINGS = 10;
const MEMORY_IN_DELAYS = 6;
const MISFITS_THAT_PASS: (Candidate | Objection)[] = ["not answering", "too dear", "not taking this size"];

/**
 * Picks the providers that rank best at the site and fit on price, size and country, each of another owner. Those that have failed this
 * aggregate, or any deal of late, come last. The named one comes first, and is held to the same rules. Each is asked
 * again before it is chosen, so that no gas is spent on one that has gone away.
 */
export async function chooseProviders(
  context: OracleContext,
  { pieceSize, count, countries, named, site }: Wish,
  earlier: Deal[],
  signal: AbortSignal,
): Promise<Choice> {
  const { settings, chainId } = context;
  const live = earlier.filter((deal) => !isOver(deal));
  const owners = new Set(live.map(({ owner }) => owner));
  const losses = Map.groupBy(earlier.filter(isLoss), ({ provider }) => provider);
  const lossCount = ({ id }: Provider): number => losses.get(id)?.length ?? 0;
  const failures = await recentFailures(context);
  const avoided = await context.reputation.avoided();
  const demerits = (provider: Provider): number =>
    provider.id === named ? -1 : lossCount(provider) + (failures.get(provider.id) ?? 0);

  function judge(provider: KnownProvider): Candidate | Objection {
    if (!isWithin(countries, provider.country)) return `not in ${countries.join(" or ")}`;
    if (avoided.has(provider.id)) return "avoided for failing its probes";
    const verdict = assess(provider, pieceSize, settings);
    if (typeof verdict === "string") return verdict;
    if (owners.has(verdict.owner)) return "of an owner that has a copy";
    const restMs = settings.retryDelayMs * 2 ** Math.min(lossCount(provider) - 1, MOST_DOUBLINGS);
    const isResting = losses.get(provider.id)?.some(({ changedAt }) => Date.now() < changedAt.getTime() + restMs);
    return isResting ? "resting after a failed deal" : verdict;
  }

  async function judgeAfresh(provider: KnownProvider): Promise<Candidate | Objection> {
    const verdict = judge(provider);
    // The named provider does not lose its copy over an old sample.
    const mayHaveChanged = provider.id === named && MISFITS_THAT_PASS.includes(verdict);
    if (typeof verdict === "string" && !mayHaveChanged) return verdict;
    return judge(await sampleProvider(context, provider.id, signal, provider.pingMs ?? undefined));
  }

  const bestFirst = await rankedProviders(context, named, site);
  const choice: Choice = { chosen: [] };
  const objections: Objection[] = [];
  for (const provider of bestFirst.toSorted((a, b) => demerits(a) - demerits(b))) {
    if (choice.chosen.length === count) break;
    const verdict = await judgeAfresh(provider);
    if (typeof verdict !== "string") {
      choice.chosen.push(verdict);
      owners.add(verdict.owner);
      continue;
    }
    objections.push(verdict);
    if (provider.id === named && !live.some((deal) => deal.provider === named)) {
      const loss = losses.get(named)?.reduce((a, b) => (a.id > b.id ? a : b));
      const why = `The bucket's provider, ${actorName(named, chainId)}, was passed over: it was ${verdict}.`;
      choice.passedOver = loss ? `${why} ${loss.reason}` : why;
    }
  }
  return choice.chosen.length === count ? choice : { ...choice, shortage: describeShortage(pieceSize, objections) };
}

/** Why the providers that are known could not make so many copies of such pieces, if they could not. */
export async function supplyShortage(
  { db, settings, reputation }: OracleContext,
  copies: number,
  pieceSize: number,
): Promise<string | undefined> {
  const smallest = aggregateSizeFor([pieceSize], settings.minAggregateSize);
  const providers = await db.selectFrom("providers").selectAll().where("pingMs", "is not", null).execute();
  const avoided = await reputation.avoided();
  const owners = providers.flatMap((provider) => {
    // The bucket may yet grow to what a provider wants.
    const size = Math.min(Math.max(smallest, provider.minPieceSize ?? 0), settings.maxAggregateSize);
    const verdict = assess(provider, size, settings);
    return typeof verdict === "string" || avoided.has(provider.id) ? [] : [verdict.owner];
  });
  const { size: count } = new Set(owners);
  if (count >= copies) return undefined;
  return `It is not accepted yet: it needs ${copies} providers of distinct owners, and ${count} answer with an ask that fits.`;
}

/**
 * Those that have been sampled, and the named one, with the site's pings. Any that the site has not sampled yet come
 * after those that it has, with the pings of their nearest sites.
 */
async function rankedProviders(context: OracleContext, named: number | null, site: string): Promise<KnownProvider[]> {
  const { db, settings, node } = context;
  const providers = await db
    .selectFrom("providers")
    .leftJoin("sitePings as there", (join) => join.onRef("there.provider", "=", "id").on("there.site", "=", site))
    .leftJoin("sitePings as here", (join) => join.onRef("here.provider", "=", "id").on("here.site", "=", node.site))
    .selectAll("providers")
    .select(["there.site as sampledBy", "here.problem as problemHere"])
    .where((eb) => eb("providers.sampledAt", "is not", null).or("id", "=", named))
    .execute();
  const byId = new Map(providers.map((provider) => [provider.id, provider]));
  const idsOf = (by: string | null): number[] =>
    providers.filter(({ sampledBy }) => sampledBy === by).map(({ id }) => id);
  const standings = [
    ...(await readStandings(db, idsOf(site), settings, site)),
    ...(await readStandings(db, idsOf(null), settings)),
  ];
  return standings.flatMap(({ id, pingMs }) => {
    const provider = byId.get(id);
    // This node must reach it too, to make the offer.
    return provider ? { ...provider, pingMs: provider.problemHere === null ? pingMs : null } : [];
  });
}

/** For each provider, the deals that it refused, dropped or did not seal, for any aggregate. */
async function recentFailures({ db, settings }: OracleContext): Promise<Map<number, number>> {
  const rows = await db
    .selectFrom("deals")
    .select((eb) => ["provider", eb.fn.countAll<number>().as("count")])
    .where("blamed", "=", true)
    .where("state", "=", "failed")
    .where("changedAt", ">", new Date(Date.now() - MEMORY_IN_DELAYS * settings.retryDelayMs))
    .groupBy("provider")
    .execute();
  return new Map(rows.map(({ provider, count }) => [provider, count]));
}

/** Also our own failures, since the rest keeps those from being repeated at once. A full term is no loss. */
function isLoss(deal: Deal): boolean {
  return isOver(deal) && deal.reason !== null;
}

function describeShortage(pieceSize: number, objections: Objection[]): string {
  const counts = [...Map.groupBy(objections, (objection) => objection)].map(([why, all]) => `${all.length} ${why}`);
  const detail = counts.length > 0 ? counts.join(", ") : "no others are known";
  return `Too few providers can take an aggregate of ${formatBytes(pieceSize)}: ${detail}.`;
}

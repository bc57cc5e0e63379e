// Takes a sample of the providers, as the oracle's survey does, and records nothing.
import pLimit from "p-limit";
import { rpcErrorOf } from "../../chain/errors.ts";
import type { Lotus } from "../../chain/lotus.ts";
import { DEFAULT_REPLICAS } from "../../client/limits.ts";
import { createHost } from "../../oracle/network/host.ts";
import { assess, isAllowed, type Provider } from "../../oracle/providers/rank.ts";
import { measureProvider } from "../../oracle/providers/sample.ts";
import { minersWithEscrow, NO_SUCH_MINER } from "../../oracle/providers/survey.ts";
import { providerPolicy } from "../../oracle/settings.ts";
import type { Settings } from "../settings.ts";
import { counted } from "../terminal.ts";
import { fail, ok, type Verdict, warn } from "./report.ts";

const AT_ONCE = 50;
/** A provider that is slower counts as not answering. */
const TIMEOUT_MS = 8000;

export async function checkProviders(lotus: Lotus, settings: Settings): Promise<Verdict> {
  const { allowProviders, minAggregateSize, sampleSize } = settings;
  const listed = allowProviders.length > 0 ? allowProviders : await minersWithEscrow(lotus);
  const pool = listed.filter((id) => isAllowed(id, settings));
  const verdicts = (await measure(lotus, drawn(pool, sampleSize), settings)).map((provider) =>
    provider ? assess(provider, Math.max(minAggregateSize, sizeWanted(provider, settings)), settings) : "not answering",
  );
  const owners = new Set(verdicts.flatMap((verdict) => (typeof verdict === "string" ? [] : [verdict.owner])));
  const misfits = Map.groupBy(
    verdicts.filter((verdict) => typeof verdict === "string"),
    (why) => why,
  );
  const detail = [...misfits].map(([why, all]) => `, ${all.length} ${why}`).join("");
  const sampled = `${verdicts.length} of ${counted(pool.length, "provider")} asked${detail}`;
  const message = `Providers of ${counted(owners.size, "distinct owner")} answer and fit (${sampled}).`;
  if (owners.size >= DEFAULT_REPLICAS) return ok(message);
  return (owners.size === 0 ? fail : warn)(
    message,
    `${DEFAULT_REPLICAS} copies need as many; see HOLDFAST_ALLOW_PROVIDERS, HOLDFAST_MAX_PRICE and the aggregate sizes.`,
  );
}

/** A bucket may grow to what a provider wants. */
function sizeWanted({ minPieceSize }: Provider, { maxAggregateSize }: Settings): number {
  return Math.min(minPieceSize ?? 0, maxAggregateSize);
}

async function measure(lotus: Lotus, ids: number[], settings: Settings): Promise<(Provider | undefined)[]> {
  const policy = providerPolicy(settings);
  await using parts = new AsyncDisposableStack();
  const host = parts.adopt(await createHost({ policy }), async (each) => each.stop());
  return await pLimit(AT_ONCE).map(ids, async (id) => {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    try {
      return { id, sampledAt: new Date(), ...(await measureProvider({ lotus, host }, id, signal)) };
    } catch (error) {
      if (signal.aborted || NO_SUCH_MINER.test(rpcErrorOf(error)?.message ?? "")) return undefined;
      throw error;
    }
  });
}

function drawn(pool: number[], count: number): number[] {
  const lots = pool.map((id) => ({ id, lot: Math.random() }));
  return lots
    .sort((a, b) => a.lot - b.lot)
    .slice(0, count)
    .map(({ id }) => id);
}

import { type ReactNode, useState } from "react";
import { parseEpochs, type Quote } from "../../client/index.ts";
import { DEFAULT_DURATION, DEFAULT_REPLICAS, MAX_DURATION, MAX_HOLDINGS, MAX_REPLICAS } from "../../client/limits.ts";
import type { NetworkInfo, ProviderStatus } from "../../client/schemas.ts";
import { listedRate } from "../../client/store.ts";
import { useApi, useNetwork, useSdkQuery, useSession } from "../data/index.ts";
import { type FieldState, Input, parse, plural, Segmented, Select, useField } from "../ui/index.ts";
import type { Piece } from "./pieces.tsx";

export interface Terms {
  replicas: number;
  /** Undefined while what is typed is no term. */
  duration?: number;
  mostCopies: number;
  setReplicas: (replicas: number) => void;
  preset: string;
  setPreset: (preset: string) => void;
  other: FieldState<number>;
}

const OTHER = "Other";
const PRESETS = ["180 days", "1 year", "5 years", OTHER].map((value) => ({ value, label: value }));

function parseTerm(text: string): number {
  const epochs = parse.duration(text);
  if (epochs > MAX_DURATION) throw new Error("A term is 100 years at most.");
  return epochs;
}

/** No more copies are offered than the contract takes or, as far as a key can see, the node has providers for. */
export function useTerms(pieces = 1): Terms {
  const [asked, setReplicas] = useState(DEFAULT_REPLICAS);
  const [preset, setPreset] = useState("1 year");
  const other = useField("2 years", parseTerm);
  const enabled = useSession().token !== undefined;
  const providers = useApi<ProviderStatus[]>("/v1/providers", undefined, { enabled }).data ?? [];
  const owners = new Set(providers.flatMap(({ id, owner, problem }) => owner ?? (problem === null ? id : [])));
  const mostCopies = Math.max(1, Math.min(owners.size || Infinity, MAX_REPLICAS, Math.floor(MAX_HOLDINGS / pieces)));
  const duration = preset === OTHER ? other.value : parseEpochs(preset);
  return { replicas: Math.min(asked, mostCopies), duration, mostCopies, setReplicas, preset, setPreset, other };
}

export function quoteAt(rate: bigint, { replicas, duration }: Terms): Quote | undefined {
  return duration ? { rate, replicas, duration, budget: rate * BigInt(replicas * duration) } : undefined;
}

/** Worked out at once, so that the price on screen is never that of earlier terms. */
export function quoteFor(prices: NetworkInfo["prices"], pieces: Piece[], terms: Terms): Quote | undefined {
  const sizes = pieces.map(({ pieceSize }) => pieceSize);
  return terms.duration ? quoteAt(listedRate(prices, sizes, terms.duration), terms) : undefined;
}

/** The price of one file of this size. */
export function useQuoteBySize(
  size: number | undefined,
  { replicas, duration }: Terms,
): { data?: Quote; error: unknown } {
  const enabled = useNetwork().rpc !== null && size !== undefined && duration !== undefined;
  const key = ["quote", size, replicas, duration];
  return useSdkQuery(key, (sdk) => sdk.quote(size ?? 0, { replicas, duration }), { enabled });
}

export function TermFields({ terms }: { terms: Terms }): ReactNode {
  const { replicas, duration = DEFAULT_DURATION, mostCopies, setReplicas, preset, setPreset, other } = terms;
  const hasKey = useSession().token !== undefined;
  const counts = Array.from({ length: mostCopies }, (_, at) => at + 1);
  const hint =
    duration < DEFAULT_DURATION
      ? "This costs as much as 180 days, which is Filecoin's shortest deal."
      : "Such as 18 months or 10 years.";
  return (
    <div className="store-terms">
      <Select
        label="Copies"
        hint={hasKey ? "Each with an independent provider." : "The oracle needs an independent provider for each."}
        value={String(replicas)}
        options={counts.map((count) => ({ value: String(count), label: plural(count, "copy", "copies") }))}
        onChange={(value) => setReplicas(Number(value))}
      />
      <div className="stack tight">
        <Segmented label="Term" value={preset} options={PRESETS} onChange={setPreset} />
        {preset === OTHER && <Input label="Length of the term" hideLabel field={other} hint={hint} />}
      </div>
    </div>
  );
}

import type { ReactNode } from "react";
import type { ProviderStatus } from "../../client/schemas.ts";
import { EPOCHS_PER_DAY } from "../data/index.ts";
import { Fil, formatCount, Meter, StateBadge, type Tone } from "../ui/index.ts";

/** An ask is for a GiB and an epoch, which is too little to read. */
const TIB_MONTH = 1024n * 30n * BigInt(EPOCHS_PER_DAY);
const countries = new Intl.DisplayNames("en", { type: "region" });

export const countryName = (code: string): string => countries.of(code) ?? code;

/** A provider with no history has a half. */
export const scoreTone = (score: number): Tone | undefined =>
  score < 0.25 ? "bad" : score < 0.45 ? "warn" : undefined;

/** Only what is amiss. */
export function ProviderState({ of: { avoided, pingMs, sampledAt, deals } }: { of: ProviderStatus }): ReactNode {
  if (sampledAt === null) return <StateBadge state="not yet asked" />;
  if (pingMs === null) return <StateBadge state="not answering" tone="bad" />;
  if (avoided) return <StateBadge state="avoided" />;
  return deals.faulty > 0 && <StateBadge state="faulty" />;
}

export function Ping({ of: { pingMs, tier } }: { of: ProviderStatus }): ReactNode {
  if (pingMs === null) return <span className="muted">None</span>;
  return (
    <span className="figure">
      {formatCount(Math.max(1, Math.round(pingMs)))} ms {tier !== null && <span className="muted">· tier {tier}</span>}
    </span>
  );
}

export function Score({ label, value }: { label: string; value: number }): ReactNode {
  return (
    <div className="operate-score">
      <Meter label={label} value={value} tone={scoreTone(value)} />
      <span className="figure">{value.toFixed(2)}</span>
    </div>
  );
}

export function Ask({ price }: { price: string | null }): ReactNode {
  if (price === null) return <span className="muted">Unknown</span>;
  return price === "0" ? "Free" : <Fil value={BigInt(price) * TIB_MONTH} />;
}

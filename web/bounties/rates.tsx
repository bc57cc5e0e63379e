// The contract's rates are for one copy and one epoch. People think in months, and providers in TiB.
import type { ReactNode } from "react";
import type { BountyStatus } from "../../client/bounty-schemas.ts";
import { formatFil } from "../../client/index.ts";
import { EPOCHS_PER_DAY } from "../data/index.ts";
import { Duration, Fil, parse, roundFil } from "../ui/index.ts";

export const MONTH = 30 * EPOCHS_PER_DAY;

const TIB = 1n << 40n;
const FIL = 10n ** 18n;
/** As in the contract's BountyRules. */
const LEAST_BOND = 10n ** 16n;

const large = new Intl.NumberFormat("en", { notation: "compact", compactDisplay: "long", maximumSignificantDigits: 4 });

export const monthly = (rate: bigint | string): bigint => BigInt(rate) * BigInt(MONTH);
export const bondAt = (maxRate: bigint | string): bigint => LEAST_BOND + monthly(maxRate);
export const exactRate = (rate: bigint | string): string => `${BigInt(rate).toLocaleString("en")} attoFIL an epoch`;

/** For a TiB and a month. A tiny piece's rate mostly pays for gas, so its figure can run to millions. */
export function perTib(rate: bigint | string, size: number): string {
  const amount = (monthly(rate) * TIB) / BigInt(size);
  return amount < 1_000_000n * FIL ? roundFil(amount) : `${large.format(amount / FIL)} FIL`;
}

/** What `parseRate` reads back as the same rate. */
export const rateText = (rate: bigint | string): string => formatFil(monthly(rate));

/** From FIL a month. Rounded down, so that nobody pays more than they typed. */
export function parseRate(text: string): bigint {
  const amount = parse.filOrZero(text);
  if (amount > 0n && amount < MONTH) throw new Error("This is less than one attoFIL an epoch.");
  if (amount > monthly(FIL)) throw new Error("A rate can be at most 1 FIL an epoch, or 86,400 FIL a month.");
  return amount / BigInt(MONTH);
}

/** The next amount with two significant digits. */
export function roundUp(amount: bigint): bigint {
  const step = 10n ** BigInt(Math.max(String(amount).length - 2, 0));
  return ((amount + step - 1n) / step) * step;
}

export function Lines({ main, children }: { main: ReactNode; children?: ReactNode }): ReactNode {
  return (
    <span className="bounties-lines">
      <span>{main}</span>
      {children && <span className="bounties-note">{children}</span>}
    </span>
  );
}

export function Rate({ rate, size }: { rate: bigint | string; size?: number }): ReactNode {
  const main = (
    <>
      <Fil value={monthly(rate)} /> a month
    </>
  );
  return (
    <Lines main={main}>
      {size !== undefined && <span>{perTib(rate, size)} per TiB and month</span>}
      <span>{exactRate(rate)}</span>
    </Lines>
  );
}

export function Runway({ until, epoch }: { until: number | null; epoch: number }): ReactNode {
  if (until === null) return "No limit";
  if (until - epoch > 1000 * 365 * EPOCHS_PER_DAY) return "Over 1,000 years";
  return until > epoch ? <Duration epochs={until - epoch} /> : "None";
}

/** A bounty that is over renews nothing, whatever it still holds. */
export function RunwayOf({
  bounty,
  at = "atMaxRate",
}: {
  bounty: BountyStatus;
  at?: keyof BountyStatus["runway"];
}): ReactNode {
  const isRunning = bounty.state === "open" || bounty.state === "suspended";
  return isRunning ? <Runway until={bounty.runway[at]} epoch={bounty.epoch} /> : "None";
}

export function TimeLeftOf({ bounty: { state, endEpoch, epoch } }: { bounty: BountyStatus }): ReactNode {
  if (state === "cancelled") return "None";
  if (endEpoch === null) return "No end";
  return endEpoch > epoch ? <Duration epochs={endEpoch - epoch} /> : "None";
}

/** The least that a claim of an open slot puts at stake, or else the plain bond. */
export function stakeOf({ slots, epoch, maxRate }: BountyStatus): bigint {
  const stakes = slots.filter(({ opensAt }) => opensAt !== null && opensAt <= epoch).map(({ stake }) => BigInt(stake));
  return stakes.length === 0 ? bondAt(maxRate) : stakes.reduce((least, each) => (each < least ? each : least));
}

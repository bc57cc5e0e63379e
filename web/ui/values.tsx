// Figures as people read them. Each has its exact value in its title.
import type { ReactNode } from "react";
import { formatBytes, formatFil } from "../../client/index.ts";
import { EPOCH_MS, useNetwork } from "../data/network.ts";
import { useHead } from "../data/queries.ts";
import { formatCount, formatDay, formatMoment, plural, relativeSpan, roundFil, roundSpan } from "./format.ts";

function Figure({ exactly, children }: { exactly: string; children: ReactNode }): ReactNode {
  return (
    <span className="figure" title={exactly}>
      {children}
    </span>
  );
}

/** Takes attoFIL, as the SDK or the API gives it. */
export function Fil({ value, exact }: { value: bigint | string; exact?: boolean }): ReactNode {
  const amount = BigInt(value);
  return <Figure exactly={formatFil(amount)}>{exact ? formatFil(amount) : roundFil(amount)}</Figure>;
}

export function Bytes({ value }: { value: number }): ReactNode {
  return <Figure exactly={plural(value, "byte")}>{formatBytes(value)}</Figure>;
}

export function Duration({ epochs }: { epochs: number }): ReactNode {
  return <Figure exactly={plural(epochs, "epoch")}>{roundSpan(epochs)}</Figure>;
}

/** By the chain's calendar, which on the local network is not the wall clock's. */
export function useEpochDate(): (epoch: number) => Date {
  const { genesis } = useNetwork();
  const head = useHead() ?? 0;
  return (epoch) => new Date((genesis ?? Date.now() - head * EPOCH_MS) + epoch * EPOCH_MS);
}

/** A date, or with `relative` such as "in 3 days" from the chain's head. */
export function Epoch({ value, relative, time }: { value: number; relative?: boolean; time?: boolean }): ReactNode {
  const head = useHead();
  const date = useEpochDate()(value);
  const epoch = `epoch ${formatCount(value)}`;
  // A contract may name an epoch that no calendar reaches.
  if (Number.isNaN(date.getTime())) return <Figure exactly={epoch}>never</Figure>;
  const absolute = time ? formatMoment(date) : formatDay(date);
  const text = relative && head !== undefined ? relativeSpan(value - head) : absolute;
  return <Figure exactly={`${formatMoment(date)}, ${epoch}`}>{text}</Figure>;
}

export function TimeLeft({ until, ended = "Ended" }: { until: number; ended?: string }): ReactNode {
  const head = useHead();
  if (head === undefined) return <Epoch value={until} />;
  const text = until > head ? `${roundSpan(until - head)} left` : ended;
  return <Figure exactly={`Until epoch ${formatCount(until)}`}>{text}</Figure>;
}

/** One of the node's own times, in RFC 3339. These do follow the wall clock. */
export function Time({ value }: { value: string }): ReactNode {
  const date = new Date(value);
  return (
    <time className="figure" dateTime={value} title={formatMoment(date)}>
      {relativeSpan(Math.round((date.getTime() - Date.now()) / EPOCH_MS))}
    </time>
  );
}

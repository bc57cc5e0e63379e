import type { CSSProperties, ReactNode } from "react";
import { Epoch, StateBadge, type Tone, toneOf } from "../ui/index.ts";
import type { Term } from "./content.ts";

interface TimelineProps {
  terms: Term[];
  now: number;
  /** Until when the content is to be kept. Deals that end earlier are renewed. */
  keptUntil: number | null;
}

/** Room at the ends, so that "now" shows even on the first day. */
const MARGIN = 0.05;

/** A sector that ended before its deal did was lost. */
export function lookOf(
  { state, endEpoch }: Pick<Term, "endEpoch"> & { state: string },
  now: number,
): { state: string; tone: Tone } {
  if (state === "ended" && endEpoch > now) return { state: "terminated", tone: "bad" };
  return { state, tone: state === "faulty" ? "bad" : toneOf(state) };
}

/** Each row says in words all that its bar shows, so the bars are hidden from screen readers. */
export function Timeline({ terms, now, keptUntil }: TimelineProps): ReactNode {
  const first = Math.min(now, ...terms.map(({ start = now }) => start));
  const last = Math.max(now + 1, keptUntil ?? 0, ...terms.map(({ endEpoch }) => endEpoch));
  const percent = (epoch: number): number => 100 * (MARGIN + ((1 - 2 * MARGIN) * (epoch - first)) / (last - first));
  const span = (from: number, to: number): CSSProperties => ({
    left: `${percent(from)}%`,
    width: `${Math.max(0, percent(to) - percent(from))}%`,
  });
  const nowAt = { left: `${percent(now)}%` };

  function track(tone: Tone, from: number, livedUntil: number, to: number): ReactNode {
    return (
      <div className="store-track" data-tone={tone} aria-hidden>
        <span className="store-term" style={span(from, to)} />
        {livedUntil > from && <span className="store-lived" style={span(from, Math.min(livedUntil, to))} />}
        <span className="store-now" style={nowAt} />
      </div>
    );
  }

  return (
    <div className="store-timeline">
      <div className="store-lane">
        <p className="store-now-label">
          <span style={{ ...nowAt, translate: `-${percent(now)}%` }}>
            Now, <Epoch value={now} />
          </span>
        </p>
      </div>
      <ul aria-label="Replicas">
        {terms.map((term, at) => {
          const { provider, replicaId, start, checkedAt = now, endEpoch } = term;
          const look = lookOf(term, now);
          const isLost = look.state === "terminated";
          return (
            <li key={replicaId ?? `coming ${at}`} className="store-lane">
              <div className="store-lane-name">
                <strong>{provider}</strong>
                <StateBadge {...look} />
                <span className="muted store-dates">{dealOf(term)}</span>
              </div>
              <div>
                {track(look.tone, start ?? now, isLost ? checkedAt : now, endEpoch)}
                <p className="muted store-dates">
                  {start === undefined ? "From sealing" : <Epoch value={start} />}
                  {term.mayBeOlder && " or earlier"} to <Epoch value={endEpoch} />
                  {isLost && ", cut short"}
                </p>
              </div>
            </li>
          );
        })}
      </ul>
      {keptUntil !== null && keptUntil > now && (
        <div className="store-lane store-kept">
          <strong>The content's term</strong>
          <div>
            {track("neutral", first, now, keptUntil)}
            <p className="muted store-dates">
              To <Epoch value={keptUntil} />. The oracle renews deals that end sooner.
            </p>
          </div>
        </div>
      )}
    </div>
  );
}

function dealOf({ dealId, replicaId }: Term): string {
  if (replicaId === null) return dealId === null ? "Not on chain yet" : `Deal ${dealId}`;
  return `${dealId === null ? "Direct deal" : `Deal ${dealId}`}, replica ${replicaId}`;
}

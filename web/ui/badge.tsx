import type { ReactNode } from "react";

export type Tone = "neutral" | "info" | "good" | "warn" | "bad";

const STATES: Partial<Record<Tone, string[]>> = {
  info: ["queued", "pinning", "pinned", "dealing", "proposed", "published", "voting", "accepted", "claimed"],
  good: ["stored", "active", "open", "passed", "executed", "funded", "ok", "online"],
  warn: ["degraded", "faulty", "suspended", "avoided", "offloaded"],
  bad: ["failed", "rejected", "revoked", "denied", "offline"],
};

export function toneOf(state: string): Tone {
  return (Object.keys(STATES) as Tone[]).find((tone) => STATES[tone]?.includes(state)) ?? "neutral";
}

export function Badge({ tone = "neutral", children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return (
    <span className="badge" data-tone={tone}>
      {children}
    </span>
  );
}

/** A state as the API names it, in the same colour on every page. */
export function StateBadge({ state, tone = toneOf(state) }: { state: string; tone?: Tone }): ReactNode {
  return (
    <span className="badge state" data-tone={tone}>
      {state.charAt(0).toUpperCase() + state.slice(1).replaceAll("-", " ")}
    </span>
  );
}

interface MeterProps {
  label: string;
  /** Without one it shows work of unknown length. */
  value?: number;
  max?: number;
  tone?: Tone;
  /** The value in words, shown with the label above the bar. */
  text?: string;
  /** For work under way, as against a level. */
  progress?: boolean;
}

export function Meter({ label, value, max = 1, tone, text, progress }: MeterProps): ReactNode {
  const percent = value === undefined ? undefined : max > 0 ? Math.min(100, Math.max(0, (100 * value) / max)) : 0;
  return (
    <div className="meter" data-tone={tone}>
      {text && (
        <div className="meter-text" aria-hidden>
          <span>{label}</span>
          <span>{text}</span>
        </div>
      )}
      <div
        className="meter-track"
        role={progress || percent === undefined ? "progressbar" : "meter"}
        aria-label={label}
        aria-valuenow={percent && Math.round(percent)}
        aria-valuetext={text}
      >
        <div style={percent === undefined ? undefined : { width: `${percent}%` }} />
      </div>
    </div>
  );
}

import type { UseQueryResult } from "@tanstack/react-query";
import { CircleAlert, CircleCheck, Inbox, Info, type LucideIcon, RotateCw, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { codeOf, explain } from "../data/explain.ts";
import type { Tone } from "./badge.tsx";
import { Button } from "./button.tsx";

const ICONS = { neutral: Info, info: Info, good: CircleCheck, warn: TriangleAlert, bad: CircleAlert };
/** The last answer is no longer true after these, as it may be after an outage. */
const FINAL_CODES: unknown[] = ["not-found", "forbidden", "unauthorized", "denied"];

export function Notice(props: { tone?: Tone; action?: ReactNode; children: ReactNode }): ReactNode {
  const { tone = "info", action, children } = props;
  const Icon = ICONS[tone];
  return (
    <div className="notice" data-tone={tone} role={tone === "bad" ? "alert" : undefined}>
      <Icon aria-hidden />
      <div className="notice-text">{children}</div>
      {action}
    </div>
  );
}

interface EmptyProps {
  title: string;
  icon?: LucideIcon;
  tone?: Tone;
  action?: ReactNode;
  children?: ReactNode;
}

export function Empty({ title, icon: Icon = Inbox, tone, action, children }: EmptyProps): ReactNode {
  return (
    <div className="empty" data-tone={tone} role={tone === "bad" ? "alert" : undefined}>
      <span className="empty-icon">
        <Icon aria-hidden />
      </span>
      <p className="empty-title">{title}</p>
      {children && <p className="muted">{children}</p>}
      {action && <div className="row">{action}</div>}
    </div>
  );
}

export function Loading({ label = "Loading", rows = 3 }: { label?: string; rows?: number }): ReactNode {
  return (
    <div className="loading" role="status">
      <span className="visually-hidden">{label}…</span>
      {Array.from({ length: rows }, (_, row) => (
        <span key={row} className="skeleton" />
      ))}
    </div>
  );
}

export function ErrorState(props: { error: unknown; title?: string; retry?: () => unknown }): ReactNode {
  const { error, title = codeOf(error) === "not-found" ? "Not found" : "This could not be loaded", retry } = props;
  const action = retry && (
    <Button icon={RotateCw} onClick={() => void retry()}>
      Try again
    </Button>
  );
  return (
    <Empty icon={CircleAlert} tone="bad" title={title} action={action}>
      {explain(error)}
    </Empty>
  );
}

interface QueryProps<T> {
  of: UseQueryResult<T>;
  children: (data: T) => ReactNode;
}

const lastErrors = new WeakMap<object, unknown>();

/** Loading, failed or loaded. A refresh that fails leaves the last answer on screen, and says so. */
export function Query<T>({
  of: { data, error: latest, errorUpdateCount, refetch },
  children,
}: QueryProps<T>): ReactNode {
  // React Query clears the error while it polls a query that has no data, which would make the page flicker.
  if (latest) lastErrors.set(refetch, latest);
  const error = latest ?? (data === undefined && errorUpdateCount > 0 ? lastErrors.get(refetch) : undefined);
  if (error && (data === undefined || FINAL_CODES.includes(codeOf(error)))) {
    return <ErrorState error={error} retry={refetch} />;
  }
  if (data === undefined) return <Loading />;
  // The layout has a banner for a node that is away.
  const isStale = error != null && codeOf(error) !== "node-unreachable";
  return (
    <>
      {isStale && <Notice tone="warn">This may be out of date. {explain(error)}</Notice>}
      {children(data)}
    </>
  );
}

import { CircleCheck, RotateCw } from "lucide-react";
import { type ReactNode, useRef } from "react";
import { useSearchParams } from "wouter";
import { FAILURE_KINDS, type FailureKind } from "../../client/limits.ts";
import type { Failure, FailurePage, RetryResult } from "../../client/operating-schemas.ts";
import { useAction } from "../data/index.ts";
import * as ui from "../ui/index.ts";
import { useOperatorApi } from "./readings.ts";

const NAMES: Record<FailureKind, [one: string, many: string]> = {
  content: ["Content", "Contents"],
  request: ["Request", "Requests"],
  filling: ["Filling", "Fillings"],
  task: ["Task", "Tasks"],
  deal: ["Deal", "Deals"],
  call: ["Transaction", "Transactions"],
};

export function Failures(): ReactNode {
  const [search, setSearch] = useSearchParams();
  const kind = FAILURE_KINDS.find((each) => each === search.get("kind"));
  const paging = ui.usePaging(20, kind);
  const failures = useOperatorApi<FailurePage>("/v1/failures", { kind, ...paging.page });
  const list = useRef<HTMLDivElement>(null);
  const counts = failures.data?.counts;
  const filter = counts && (
    <ui.Select
      hideLabel
      label="Kind"
      value={kind ?? ""}
      onChange={(value) => setSearch(value ? { kind: value } : {}, { replace: true })}
      options={[
        { value: "", label: "All kinds" },
        ...FAILURE_KINDS.map((value) => ({ value, label: `${NAMES[value][1]} (${ui.formatCount(counts[value])})` })),
      ]}
    />
  );
  // A row that is retried goes, and would take the keyboard's place with it.
  const onRetried = (): void => list.current?.focus({ preventScroll: true });
  return (
    <ui.Card flush title="Failures" description="What still fails comes first, and then the latest." actions={filter}>
      <ui.NeedsOperator to="see and retry failures">
        <ui.Query of={failures}>
          {({ items, total }) => (
            <div ref={list} tabIndex={-1} className="operate-failures">
              {total === 0 ? (
                <ui.Empty
                  icon={CircleCheck}
                  title={kind ? `No ${NAMES[kind][1].toLowerCase()} have failed` : "Nothing has failed"}
                >
                  Whatever does is listed here with its reason.
                </ui.Empty>
              ) : (
                <ul aria-label="Failures">
                  {items.map((failure) => (
                    <Row key={failure.id} {...{ failure, onRetried }} />
                  ))}
                </ul>
              )}
              <ui.Pager paging={paging} total={total} />
            </div>
          )}
        </ui.Query>
      </ui.NeedsOperator>
    </ui.Card>
  );
}

function Row({ failure, onRetried }: { failure: Failure; onRetried: () => void }): ReactNode {
  const { id, kind, title, reason, at, cid, project, retry } = failure;
  const action = useAction();
  const run = (): unknown =>
    action.run((api) => api.call<RetryResult>("POST", `/v1/failures/${id}/retry`), {
      success: ({ message }) => message,
      onDone: () => at !== null && onRetried(),
    });
  const isHistory = kind === "deal" || kind === "call";
  return (
    <li>
      <div className="operate-failure">
        <div className="row">
          <ui.Badge tone={isHistory ? "neutral" : at === null ? "warn" : "bad"}>{NAMES[kind][0]}</ui.Badge>
          <h3>{title}</h3>
        </div>
        <p className="wrap">{reason}</p>
        <div className="operate-meta">
          <span>{at === null ? "Still failing" : <ui.Time value={at} />}</span>
          {project && <span>Project {project}</span>}
          {cid && <ui.CopyText value={cid} label="CID" href={`/cid/${cid}`} />}
        </div>
        <ui.ActionStatus of={action} />
      </div>
      <div className="operate-retry">
        {retry.possible ? (
          <ui.Button size="small" icon={RotateCw} busy={action.busy} aria-label={`Retry ${title}`} onClick={run}>
            Retry
          </ui.Button>
        ) : (
          <strong>No retry</strong>
        )}
        <p className="muted wrap">{retry.message}</p>
      </div>
    </li>
  );
}

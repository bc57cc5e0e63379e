import { CircleCheck } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { PendingCall, Queues as QueueReport, TaskQueue } from "../../client/operating-schemas.ts";
import { EPOCH_MS, useHealth, useSession } from "../data/index.ts";
import * as ui from "../ui/index.ts";
import { chainFinding } from "./findings.ts";
import { useOperatorApi } from "./readings.ts";

const PURPOSES: Partial<Record<string, string>> = {
  order: "Moves uploads and requests along",
  pin: "Fetches for paying requests",
  "free-pin": "Fetches for free requests",
  fetch: "Fetches for projects",
  aggregate: "Closes fillings and picks providers",
  survey: "Pings providers and asks their terms",
  deal: "Funds, offers and follows deals",
  watch: "Checks sectors",
  report: "Proves copies to requests",
  escrow: "Recovers what deals leave",
  collect: "Collects the oracle's pay",
  job: "Answers contracts' jobs",
  download: "Downloads for jobs",
  garbage: "Frees the disk",
  offload: "Drops local copies",
  reload: "Fetches local copies back",
  probe: "Tests that providers serve",
  advertise: "Tells indexes what is here",
};

const count = (value: number): ReactNode =>
  value === 0 ? <span className="muted operate-zero">0</span> : ui.formatCount(value);

const TASK_COLUMNS: ui.Column<TaskQueue>[] = [
  {
    header: "Kind",
    cell: ({ kind }) => (
      <div className="operate-kind">
        <strong>{kind}</strong> <span className="muted">{PURPOSES[kind]}</span>
      </div>
    ),
  },
  { header: "Running", align: "end", cell: ({ running }) => count(running) },
  { header: "Due", align: "end", cell: ({ due }) => count(due) },
  {
    header: "Oldest due",
    align: "end",
    cell: ({ dueForMs }) => dueForMs !== null && ui.roundSpan(dueForMs / EPOCH_MS),
  },
  { header: "Waiting", align: "end", cell: ({ waiting }) => count(waiting) },
  {
    header: "Failing",
    align: "end",
    cell: ({ failing }) =>
      failing === 0 ? count(0) : <Link href="/operate/failures?kind=task">{count(failing)} failing</Link>,
  },
];

const CALL_COLUMNS: ui.Column<PendingCall>[] = [
  {
    header: "Call",
    cell: ({ method, reason, stuck }) => (
      <>
        <code>{method}</code>
        {stuck && (
          <p className="muted operate-why">{reason ?? "It is slow to be mined, so its fee has been raised."}</p>
        )}
      </>
    ),
  },
  {
    header: "State",
    cell: ({ state, stuck }) => <ui.StateBadge state={stuck ? "stuck" : state} tone={stuck ? "bad" : "info"} />,
  },
  { header: "Transaction", cell: ({ hash }) => hash && <ui.CopyText value={hash} label="transaction hash" /> },
  { header: "Sends", align: "end", cell: ({ value }) => <ui.Fil value={value} /> },
  { header: "Queued", align: "end", cell: ({ createdAt }) => <ui.Time value={createdAt} /> },
];

export function Queues(): ReactNode {
  const queues = useOperatorApi<QueueReport>("/v1/queues");
  const { isOperator } = useSession();
  return (
    <>
      <Indexer confirmations={queues.data?.indexer.confirmations} />
      {isOperator && queues.data ? (
        <ui.Query of={queues}>{(report) => <Work {...report} />}</ui.Query>
      ) : (
        <ui.Card>
          <ui.NeedsOperator to="see tasks and transactions">
            <ui.Query of={queues}>{() => null}</ui.Query>
          </ui.NeedsOperator>
        </ui.Card>
      )}
    </>
  );
}

function Indexer({ confirmations }: { confirmations?: number }): ReactNode {
  const { data } = useHealth();
  const finding = data && chainFinding(data, confirmations);
  const planned =
    confirmations === undefined ? "Confirmations included" : `It waits for ${ui.plural(confirmations, "confirmation")}`;
  return (
    <>
      <ui.Stats>
        <ui.Stat label="Indexer lag" hint={planned}>
          {data && ui.plural(Math.max(0, data.epoch - data.indexedEpoch), "epoch")}
        </ui.Stat>
        <ui.Stat label="Indexed epoch" hint={data && <ui.Epoch value={data.indexedEpoch} time />}>
          {data && ui.formatCount(data.indexedEpoch)}
        </ui.Stat>
        <ui.Stat label="Chain head" hint={data && <ui.Epoch value={data.epoch} time />}>
          {data && ui.formatCount(data.epoch)}
        </ui.Stat>
      </ui.Stats>
      {finding?.tone === "warn" && <ui.Notice tone="warn">{finding.text}</ui.Notice>}
    </>
  );
}

function Work({ tasks, outbox: { calls, pending } }: QueueReport): ReactNode {
  const [showsAll, setShowsAll] = useState(false);
  const rows = tasks.filter(({ running, due, waiting }) => showsAll || running + due + waiting > 0);
  const shown = calls.length < pending ? ` The first ${calls.length} of ${ui.formatCount(pending)}.` : "";
  return (
    <>
      <ui.Card
        flush
        title="Tasks"
        description="A due task needs only a worker. The others wait for a time, an epoch or another task."
        actions={<ui.Checkbox label="Show empty queues" checked={showsAll} onChange={setShowsAll} />}
      >
        <ui.Table label="Tasks" columns={TASK_COLUMNS} rows={rows} rowKey={({ kind }) => kind} />
      </ui.Card>
      <ui.Card flush title="Transactions" description={`The oracle's calls that the chain has yet to confirm.${shown}`}>
        <ui.Table
          label="Transactions"
          columns={CALL_COLUMNS}
          rows={calls}
          rowKey={({ id }) => id}
          empty={<ui.Empty icon={CircleCheck} title="No transaction is pending" />}
        />
      </ui.Card>
    </>
  );
}

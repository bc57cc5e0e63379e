import { Plus, Undo2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { RequestStatus } from "../../client/index.ts";
import { EPOCHS_PER_DAY, useNodeQuery } from "../data/index.ts";
import { Button, Card, Duration, Epoch, Fact, Facts, Fil, Notice, Query, TimeLeft } from "../ui/index.ts";
import { RefundDialog, TopUpDialog } from "./budget-dialogs.tsx";
import { type Ledger, readLedger } from "./ledger.ts";
import { useReaders } from "./readers.ts";

const PARTS = [
  ["earned", "Earned", "For time that was proven"],
  ["committed", "Committed", "Held for the time to come"],
  ["refundable", "Refundable", "Can be taken back now"],
] as const;
const SOON = 30 * EPOCHS_PER_DAY;

interface BudgetProps {
  request: RequestStatus;
  /** On a content page, which may have several requests: the way to choose one. */
  chooser?: ReactNode;
  linked?: boolean;
}

export function BudgetCard({ request, chooser, linked }: BudgetProps): ReactNode {
  const { requestId: id, balance, endsAt } = request;
  const readers = useReaders();
  const ledger = useNodeQuery(["ledger", id], () => readLedger(readers, id), { enabled: readers.network.rpc !== null });
  const link = linked && <Link href={`/store/requests/${id}`}>Request {id}</Link>;
  return (
    <Card title="Budget" actions={link || undefined}>
      {chooser}
      {readers.network.rpc ? (
        <Query of={ledger}>{(data) => <Budget key={id} ledger={data} />}</Query>
      ) : (
        <>
          <Facts>
            <Fact label="Left, by the node's index">
              <Fil value={balance} />
            </Fact>
            {endsAt !== null && (
              <Fact label="Paid until">
                <Epoch value={endsAt} />
              </Fact>
            )}
          </Facts>
          <p className="muted small">Top-ups and refunds need an RPC, and this node names none.</p>
        </>
      )}
    </Card>
  );
}

function Budget({ ledger }: { ledger: Ledger }): ReactNode {
  const [dialog, setDialog] = useState<"top up" | "refund">();
  const { phase, rate, liveCopies, earned, committed, refundable, endsAt, epoch } = ledger;
  const total = earned + committed + refundable;
  const canTopUp = phase === "accepted" && rate > 0n && liveCopies > 0;
  const close = (): void => setDialog(undefined);
  return (
    <>
      <Runway ledger={ledger} />
      {total === 0n && rate === 0n ? (
        <p className="muted small">This request is on the free tier, and has no budget.</p>
      ) : (
        <>
          <div className="store-bar" aria-hidden>
            {PARTS.filter(([part]) => ledger[part] > 0n).map(([part]) => (
              <span key={part} data-part={part} style={{ flexGrow: Number((1000n * ledger[part]) / total) }} />
            ))}
          </div>
          <dl className="store-parts">
            {PARTS.map(([part, label, hint]) => (
              <div key={part} data-part={part}>
                <dt>
                  {label} <span className="muted">{hint}</span>
                </dt>
                <dd>
                  <Fil value={ledger[part]} />
                </dd>
              </div>
            ))}
          </dl>
        </>
      )}
      {canTopUp && endsAt !== null && endsAt - epoch < SOON && (
        <Notice tone="warn">The term ends soon. A top-up is possible only until then.</Notice>
      )}
      <div className="row store-actions">
        {canTopUp && (
          <Button icon={Plus} onClick={() => setDialog("top up")}>
            Top up
          </Button>
        )}
        {(phase === "open" || (phase === "accepted" && rate > 0n) || refundable > 0n) && (
          <Button icon={Undo2} onClick={() => setDialog("refund")}>
            {phase === "open" ? "Cancel the request" : "Refund"}
          </Button>
        )}
      </div>
      {dialog === "top up" && <TopUpDialog ledger={ledger} onClose={close} />}
      {dialog === "refund" && <RefundDialog ledger={ledger} onClose={close} />}
    </>
  );
}

function Runway({ ledger: { phase, endsAt, epoch, deadline, duration } }: { ledger: Ledger }): ReactNode {
  if (phase === "cancelled") return <p className="store-runway">Cancelled</p>;
  if (endsAt === null && epoch > deadline) return <p className="store-runway">Never began</p>;
  return (
    <div>
      <p className="store-runway">{endsAt === null ? <Duration epochs={duration} /> : <TimeLeft until={endsAt} />}</p>
      <p className="muted small">
        {endsAt === null ? "From each copy's first proof, which is due by " : endsAt > epoch ? "Paid until " : "On "}
        <Epoch value={endsAt ?? deadline} />
      </p>
    </div>
  );
}

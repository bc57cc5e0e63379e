import { ArrowRight } from "lucide-react";
import type { ReactNode } from "react";
import type { RequestRecord } from "../../client/chain-schemas.ts";
import type { Page as Listing } from "../../client/content-schemas.ts";
import type { RequestStatus } from "../../client/index.ts";
import { useApi, useNetwork, useNodeQuery, useSession } from "../data/index.ts";
import { ButtonLink, Card, CopyText, Epoch, Notice, Page, plural, Query, StateBadge } from "../ui/index.ts";
import { BudgetCard } from "./budget-card.tsx";
import { useReaders } from "./readers.ts";
import { readStatus, toneOfState, useContentRecord } from "./status.ts";
import { type Step, Steps } from "./steps.tsx";

const DEAL_WORDS = { proposed: "offered", published: "sealing", active: "sealed", faulty: "faulty", ended: "ended" };

/** All that it shows follows from the ID, so a reload or a shared link loses nothing. */
export function RequestPage({ id }: { id: number }): ReactNode {
  const readers = useReaders();
  const status = useNodeQuery(["status", id], (api) => readStatus(readers, api, id));
  const record = useApi<Listing<RequestRecord>>("/v1/requests", { id }).data?.items[0];
  const { data } = status;
  const name = useContentRecord(data?.cid)?.name;
  const isStored = data?.state === "stored";
  return (
    <Page
      title={`Request ${id}`}
      back={{ href: "/store", label: "Store" }}
      badge={data && <StateBadge state={data.state} tone={toneOfState(data)} />}
      description={
        data?.cid && (
          <span className="row">
            {name && <span className="wrap">{name}</span>}
            <CopyText value={data.cid} label="CID" href={`/cid/${data.cid}`} />
          </span>
        )
      }
      actions={
        data?.cid && (
          <ButtonLink href={`/cid/${data.cid}`} variant={isStored ? "primary" : "secondary"} icon={ArrowRight}>
            See and verify the copies
          </ButtonLink>
        )
      }
    >
      <Query of={status}>
        {(status) => (
          <div className="split">
            <Card title="Progress">
              <div role="status">
                <Outlook status={status} record={record} />
              </div>
              <Progress status={status} record={record} />
            </Card>
            <BudgetCard request={status} />
          </div>
        )}
      </Query>
    </Page>
  );
}

interface Props {
  status: RequestStatus;
  /** Missing until the index has caught up. */
  record?: RequestRecord;
}

function stepOf({ status: { state, deals, replicas }, record }: Props): Step | "end" {
  if (state === "stored" || state === "ended") return "end";
  if (state === "degraded") return "prove";
  if (state !== "dealing" && record?.phase !== "accepted") return "accept";
  const taken = deals.filter((deal) => deal.state === "published" || deal.state === "active");
  return taken.length < replicas ? "deal" : "prove";
}

function Progress({ status, record }: Props): ReactNode {
  const { state, copies, replicas, deals, requester } = status;
  const { uploaded } = (history.state ?? {}) as { uploaded?: boolean };
  const at = stepOf({ status, record });
  const providers = deals.map((deal) => `${deal.provider} (${DEAL_WORDS[deal.state]})`).join(", ");
  const details = {
    sign: (
      <>
        By <CopyText value={requester} label="address" /> {record && <Epoch value={record.createdAt} relative />}
      </>
    ),
    accept: state === "pinning" ? "It is fetching the content." : undefined,
    deal: providers || undefined,
    prove: at === "accept" || state === "ended" ? undefined : `${copies} of ${replicas} proven on chain and alive.`,
  };
  const hasFailed = state === "failed" || state === "degraded";
  return <Steps from={uploaded ? "pack" : "sign"} {...{ at, hasFailed, details }} />;
}

function Outlook({ status, record }: Props): ReactNode {
  const { local, oracle } = useNetwork();
  const { token } = useSession();
  const { state, reason, copies, endsAt } = status;
  if (record && record.oracle.toLowerCase() !== oracle.toLowerCase()) {
    return (
      <Notice tone="warn">
        This request names another oracle than this node's, so its pieces may not be those of its CID. {reason}
      </Notice>
    );
  }
  if (state === "stored") {
    return (
      <Notice tone="good">
        {plural(copies, "copy is", "copies are")} proven on chain, and kept until <Epoch value={endsAt ?? 0} />.{" "}
        {reason}
      </Notice>
    );
  }
  if (["failed", "degraded", "ended"].includes(state)) {
    return <Notice tone={toneOfState(status)}>{reason ?? `This request is ${state}.`}</Notice>;
  }
  return (
    <Notice tone={reason ? "warn" : "info"}>
      {reason} You can close this page; the oracle carries on.{" "}
      {local ? "On the local network this takes seconds." : "Sealing takes from hours to a few days."}{" "}
      {state === "queued" &&
        !token &&
        "A refusal is not on chain, and only a key shows it. If the request stays queued, cancel it for a full refund."}
    </Notice>
  );
}

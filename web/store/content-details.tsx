import { Hourglass } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useHead } from "../data/index.ts";
import { ButtonLink, Bytes, Card, Empty, Epoch, Fact, Facts, Notice, plural, Select, shorten } from "../ui/index.ts";
import { BudgetCard } from "./budget-card.tsx";
import type { Content, Standing } from "./content.ts";
import { PieceFacts } from "./pieces.tsx";
import { toneOfState } from "./status.ts";
import { Timeline } from "./timeline.tsx";
import { VerifyCard } from "./verify-card.tsx";

const MEANINGS = {
  queued: "It waits for the oracle.",
  pinning: "The node is fetching it.",
  pinned: "The node has it, and deals come next.",
  dealing: "Providers are taking deals and sealing it.",
  stored: "Every copy is proven on chain.",
  degraded: "Some of its copies are faulty or lost.",
  failed: "It was not stored.",
  ended: "Nothing pays for it any longer.",
};

export function Details(props: { cid: string; content: Content; standing: Standing; size?: number | null }): ReactNode {
  const { cid, content, standing, size } = props;
  const { requests, uploads, terms, pieces, node, unlisted } = content;
  const { state, reason, copies, replicas, endsAt } = standing;
  const now = useHead();
  const isOnlyUploaded = replicas === 0 && state === "pinned";
  const warning = uploads.find(({ warning }) => warning !== null)?.warning;
  const isOver = state === "ended" || state === "failed";
  const tally = isOver
    ? "Any deals run on to their own ends"
    : `${copies} of ${plural(replicas, "copy", "copies")} proven and alive`;
  const keep = (
    <ButtonLink href={`/store/cid?cid=${cid}`} size="small">
      Keep this CID
    </ButtonLink>
  );
  return (
    <>
      {isOnlyUploaded ? (
        <Notice tone="warn" action={keep}>
          It is only on this node. No copy on Filecoin has been asked for.
        </Notice>
      ) : (
        (state !== "stored" || reason) && (
          <Notice tone={toneOfState(standing)} action={isOver && keep}>
            {MEANINGS[state]} {reason}
          </Notice>
        )
      )}
      {warning && <Notice tone="warn">{warning}</Notice>}
      <div className="split">
        <div className="stack store-column">
          <Card title="Replicas" description={replicas > 0 && tally}>
            {terms.length > 0 && now !== undefined ? (
              <Timeline terms={terms} now={now} keptUntil={endsAt} />
            ) : (
              <Empty icon={Hourglass} title="No replicas">
                Each provider appears here with its deal and term.
              </Empty>
            )}
          </Card>
          <VerifyCard cid={cid} content={content} />
        </div>
        <div className="stack store-column">
          {requests.length > 0 && <Budgets requests={requests} />}
          <Card title="Details">
            <Facts>
              {typeof size === "number" && (
                <Fact label="Size as a CAR">
                  <Bytes value={size} />
                </Fact>
              )}
              <PieceFacts pieces={pieces} />
              {node && (
                <Fact label="On this node">
                  {node.local ? "A whole copy" : node.offloaded ? "Offloaded" : "No copy"}
                </Fact>
              )}
              {requests.length === 0 && endsAt !== null && (
                <Fact label="Kept until">
                  <Epoch value={endsAt} />
                </Fact>
              )}
            </Facts>
            {requests.length === 0 && replicas > 0 && (
              <p className="muted small">
                This is an upload, so the node pays for its deals and it has no budget on chain.
              </p>
            )}
            {unlisted > 0 && (
              <p className="muted small">
                {plural(unlisted, "more request is", "more requests are")} older or made to another oracle.
              </p>
            )}
          </Card>
        </div>
      </div>
    </>
  );
}

function Budgets({ requests }: Pick<Content, "requests">): ReactNode {
  // It stays on one request, or an open dialog would follow whichever is best at the moment.
  const [id, setId] = useState(requests[0]?.requestId ?? 0);
  const options = requests
    .toSorted((one, other) => other.requestId - one.requestId)
    .map(({ requestId, requester, state }) => ({
      value: String(requestId),
      label: `${requestId}, by ${shorten(requester)}: ${state}`,
    }));
  const chooser = options.length > 1 && (
    <Select label="Request" value={String(id)} options={options} onChange={(value) => setId(Number(value))} />
  );
  const request = requests.find(({ requestId }) => requestId === id) ?? requests[0];
  return request && <BudgetCard request={request} chooser={chooser} linked />;
}

import { CircleAlert, Hourglass, SearchX } from "lucide-react";
import { type ReactNode, useState } from "react";
import { explain, gatewayUrl, panel, useHead, useNetwork, useNodeQuery, useSession } from "../data/index.ts";
import {
  Button,
  ButtonLink,
  Bytes,
  Card,
  CopyText,
  Empty,
  Epoch,
  ExternalLink,
  Fact,
  Facts,
  Notice,
  Page,
  plural,
  Query,
  Select,
  shorten,
  StateBadge,
} from "../ui/index.ts";
import { BudgetCard } from "./budget-card.tsx";
import { isPieceCid, parseCid } from "./cids.ts";
import { type Content, readContent, type Standing } from "./content.ts";
import { PieceFacts } from "./pieces.tsx";
import { useReaders } from "./readers.ts";
import { toneOfState, useContentRecord } from "./status.ts";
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
  ended: "Its term is over.",
};

export function ContentPage({ text }: { text: string }): ReactNode {
  let cid: string;
  try {
    cid = parseCid(decodeURIComponent(text));
  } catch (error) {
    return (
      <Page title="Content">
        <Card>
          <Empty
            icon={CircleAlert}
            tone="bad"
            title="That is not a CID"
            action={<ButtonLink href="/">Look up another</ButtonLink>}
          >
            <span className="wrap">{explain(error)}</span>
          </Empty>
        </Card>
      </Page>
    );
  }
  return <Known cid={cid} />;
}

function Known({ cid }: { cid: string }): ReactNode {
  const readers = useReaders();
  const { network } = readers;
  const hasKey = useSession().token !== undefined;
  const content = useNodeQuery(["content", cid], (api) => readContent(readers, api, cid, hasKey), {
    allProjects: true,
  });
  const record = useContentRecord(cid);
  const standing = content.data?.standing;
  const url = isPieceCid(cid) ? `${network.gateway}/piece/${cid}` : gatewayUrl(network, cid);
  return (
    <Page
      title={record?.name || "Content"}
      badge={standing && <StateBadge state={standing.state} tone={toneOfState(standing)} />}
      description={<CopyText value={cid} label="CID" full />}
      actions={
        standing && (
          <ExternalLink href={url} className="button secondary">
            Open on the gateway
          </ExternalLink>
        )
      }
    >
      <Query of={content}>
        {(data) =>
          data.standing ? (
            <Details cid={cid} content={data} standing={data.standing} size={record?.size} />
          ) : (
            <Unknown cid={cid} content={data} hasKey={hasKey} />
          )
        }
      </Query>
    </Page>
  );
}

function Unknown({ cid, content, hasKey }: { cid: string; content: Content; hasKey: boolean }): ReactNode {
  const ways = (
    <>
      <ButtonLink href={`/store/cid?cid=${cid}`}>Keep this CID</ButtonLink>
      {!hasKey && <Button onClick={() => panel.set("key")}>Enter a key</Button>}
    </>
  );
  return (
    <>
      <Card>
        <Empty icon={SearchX} title="No request for this CID" action={ways}>
          {hasKey ? "Nor has this project uploaded it." : "If it was only uploaded, its project's key shows it."}{" "}
          {content.unlisted > 0 && "Requests to other oracles than this node's are not counted."}
        </Empty>
      </Card>
      <VerifyCard cid={cid} content={content} />
    </>
  );
}

function Details(props: { cid: string; content: Content; standing: Standing; size?: number | null }): ReactNode {
  const { cid, content, standing, size } = props;
  const { requests, uploads, terms, pieces, node, unlisted } = content;
  const { state, reason, copies, replicas, endsAt } = standing;
  const now = useHead();
  const isOnlyUploaded = replicas === 0 && state === "pinned";
  const warning = uploads.find(({ warning }) => warning !== null)?.warning;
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
          <Notice tone={toneOfState(standing)}>
            {MEANINGS[state]} {reason !== "The term is over." && reason}
          </Notice>
        )
      )}
      {warning && <Notice tone="warn">{warning}</Notice>}
      <div className="split">
        <div className="stack store-column">
          <Card
            title="Replicas"
            description={replicas > 0 && `${copies} of ${plural(replicas, "copy", "copies")} proven and alive`}
          >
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
  return <BudgetCard id={id} chooser={chooser} linked />;
}

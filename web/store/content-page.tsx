import { CircleAlert, SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { explain, gatewayUrl, panel, useNodeQuery, useSession } from "../data/index.ts";
import { Button, ButtonLink, Card, CopyText, Empty, ExternalLink, Page, Query, StateBadge } from "../ui/index.ts";
import { isPieceCid, parseCid } from "./cids.ts";
import { Details } from "./content-details.tsx";
import { type Content, readContent } from "./content.ts";
import { useReaders } from "./readers.ts";
import { toneOfState, useContentRecord } from "./status.ts";
import { VerifyCard } from "./verify-card.tsx";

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

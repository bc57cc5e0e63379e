import { CopyPlus, FileX, Link2, Pencil, ShieldCheck, Tag, Trash2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useLocation } from "wouter";
import type { Page as Listing } from "../../../client/content-schemas.ts";
import type { TaggedContent } from "../../../client/library-schemas.ts";
import { useApi } from "../../data/index.ts";
import { Button, ButtonLink, Bytes, Card, CopyText, Empty, Fact, Facts } from "../../ui/index.ts";
import { Notice, Page, Query, StateBadge, Time } from "../../ui/index.ts";
import { Browser } from "../directory/browser.tsx";
import { useDraft } from "../directory/drafts.ts";
import { GatewayLinks } from "../gateway.tsx";
import { NameLinks, useNamesOf } from "../names/names.tsx";
import { KeyLimits, NeedsReading, useRights } from "../rights.tsx";
import { nameOf } from "../text.tsx";
import { Copies, TagLinks } from "./cells.tsx";
import { type Asked, ContentDialog } from "./dialogs.tsx";
import { EMPTY_FOLDER, pinnedCid, useKind } from "./kind.ts";

const BACK = { href: "/files", label: "Files" };

export function ContentPage({ id }: { id: number }): ReactNode {
  const found = useApi<Listing<TaggedContent>>("/collections/search", { id }, { enabled: useRights().mayRead });
  const [current] = found.data?.items ?? [];
  // A save removes this version before it is over, and changes that another tab has overtaken should not just vanish.
  const [last, setLast] = useState(current);
  if (current && current !== last) setLast(current);
  const [draft] = useDraft(id);
  const [to, ask] = useState<Asked["to"]>();
  const content = current ?? ((draft ?? to) && last);
  if (content) return <Details content={content} isGone={!current} to={to} ask={ask} />;
  return (
    <Page title={`Content ${id}`} back={BACK}>
      <NeedsReading to="look at its contents">
        <Card>
          <Query of={found}>
            {() => (
              <Empty
                icon={FileX}
                title="Not in this project"
                action={<ButtonLink href="/files">See what is</ButtonLink>}
              >
                It was removed, or replaced by a newer version, or it belongs to another project.
              </Empty>
            )}
          </Query>
        </Card>
      </NeedsReading>
    </Page>
  );
}

interface DetailsProps {
  content: TaggedContent;
  isGone: boolean;
  /** The dialog that is open. */
  to?: Asked["to"];
  ask: (to?: Asked["to"]) => void;
}

function Details({ content, isGone, to, ask }: DetailsProps): ReactNode {
  const [, navigate] = useLocation();
  const { mayWrite } = useRights();
  const { data: names = [] } = useNamesOf([content]);
  const [draft] = useDraft(content.id);
  const kind = useKind(content);
  const cid = pinnedCid(content);
  const actions = cid && (
    <>
      <GatewayLinks cid={cid} name={content.name} kind={kind} />
      {mayWrite && (
        <Button icon={Link2} onClick={() => ask("share")}>
          Share
        </Button>
      )}
    </>
  );
  const none = <span className="muted">None</span>;
  return (
    <Page title={nameOf(content)} badge={<StateBadge state={content.state} />} back={BACK} actions={actions}>
      <KeyLimits />
      {content.reason && <Notice tone={content.state === "failed" ? "bad" : "info"}>{content.reason}</Notice>}
      <div className="split">
        {cid ? (
          <Browser content={content} cid={cid} isGone={isGone} />
        ) : (
          <Card>
            <Empty title="The node does not have its bytes">There is nothing to look at until it is pinned.</Empty>
          </Card>
        )}
        <Card title="Details">
          <Facts>
            {content.cid && (
              <Fact label="CID">
                <CopyText value={content.cid} label="CID" />
              </Fact>
            )}
            {content.size !== null && (
              <Fact label="Stored size">
                <Bytes value={content.size} />
              </Fact>
            )}
            <Fact label="Copies">
              <Copies content={content} />
            </Fact>
            <Fact label="Added">
              <Time value={content.createdAt} />
            </Fact>
            <Fact label="Tags">
              <span className="row">{content.tags.length > 0 ? <TagLinks tags={content.tags} /> : none}</span>
            </Fact>
            <Fact label="Shared as">{names.length > 0 ? <NameLinks names={names} /> : none}</Fact>
          </Facts>
          {mayWrite && kind === "directory" && content.target === 0 && content.cid !== EMPTY_FOLDER && !draft && (
            <Button icon={CopyPlus} onClick={() => ask("copy")}>
              Ask for copies
            </Button>
          )}
          {content.cid && (
            <ButtonLink icon={ShieldCheck} href={`/cid/${content.cid}`}>
              Copies and proofs
            </ButtonLink>
          )}
          {mayWrite && (
            <div className="row files-even">
              <Button size="small" icon={Tag} onClick={() => ask("tag")}>
                Tags
              </Button>
              <Button size="small" icon={Pencil} onClick={() => ask("rename")}>
                Rename
              </Button>
              <Button size="small" icon={Trash2} onClick={() => ask("remove")}>
                Remove
              </Button>
            </div>
          )}
        </Card>
      </div>
      {to && (
        <ContentDialog
          asked={{ to, contents: [content] }}
          onClose={() => ask(undefined)}
          onDone={() => to === "remove" && navigate("/files", { replace: true })}
        />
      )}
    </Page>
  );
}

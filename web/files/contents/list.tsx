import { Link2, Pencil, SearchX, Trash2, X } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { Page } from "../../../client/content-schemas.ts";
import type { TaggedContent } from "../../../client/library-schemas.ts";
import { useApi } from "../../data/index.ts";
import { Badge, Button, Bytes, Card, Checkbox, type Column, CopyText, Empty } from "../../ui/index.ts";
import { formatCount, Pager, Query, Table, Time } from "../../ui/index.ts";
import { contentHref, setSearch, useAddressPaging, useParam } from "../address.ts";
import { RowButton, SearchBox } from "../controls.tsx";
import { useDraft } from "../directory/drafts.ts";
import { GatewayLinks, KindIcon } from "../gateway.tsx";
import { useRights } from "../rights.tsx";
import { Name, nameOf } from "../text.tsx";
import { ContentState, TagLinks } from "./cells.tsx";
import { type Asked, ContentDialog } from "./dialogs.tsx";
import { pinnedCid, useKind } from "./kind.ts";

const PAGE_SIZE = 20;

interface ListProps {
  /** Lists only the contents that have it. */
  tag?: string;
  actions?: ReactNode;
  empty: ReactNode;
}

export function ContentList({ tag, actions, empty }: ListProps): ReactNode {
  const { mayWrite } = useRights();
  const q = useParam("q");
  const paging = useAddressPaging(PAGE_SIZE);
  const query = { q: q || undefined, tag, ...paging.page };
  const found = useApi<Page<TaggedContent>>("/collections/search", query, { keepPrevious: true });
  const [asked, ask] = useState<Asked>();
  // It outlasts paging and searching.
  const [picked, setPicked] = useState<TaggedContent[]>([]);
  const shown = found.data?.items ?? [];
  const selected = picked.map((content) => shown.find(({ id }) => id === content.id) ?? content);
  const isSelected = ({ id }: TaggedContent): boolean => picked.some((each) => each.id === id);
  function select(contents: TaggedContent[], isOn: boolean): void {
    setPicked([...picked.filter(({ id }) => !contents.some((each) => each.id === id)), ...(isOn ? contents : [])]);
  }

  const columns: Column<TaggedContent>[] = [
    {
      header: "Name",
      cell: (content) => (
        <div className="files-title">
          {mayWrite && (
            <Checkbox
              hideLabel
              label={`Select ${nameOf(content)}`}
              checked={isSelected(content)}
              onChange={(isOn) => select([content], isOn)}
            />
          )}
          <Title content={content} />
        </div>
      ),
    },
    { header: "State", cell: (content) => <ContentState content={content} /> },
    { header: "CID", cell: ({ cid }) => cid && <CopyText value={cid} label="CID" href={`/cid/${cid}`} /> },
    { header: "Size", align: "end", cell: ({ size }) => size !== null && <Bytes value={size} /> },
    { header: "Added", align: "end", cell: ({ createdAt }) => <Time value={createdAt} /> },
    { header: "Actions", hideHeader: true, align: "end", cell: (content) => <Actions content={content} ask={ask} /> },
  ];
  const noMatch = (
    <Empty
      icon={SearchX}
      title="Nothing matches"
      action={<Button onClick={() => setSearch("")}>Clear the search</Button>}
    >
      Each word must be in a name or a tag, or be a whole CID. What is inside folders is not searched.
    </Empty>
  );

  return (
    <>
      <div className="row">
        <SearchBox label="Search by name, CID or tag" value={q} onChange={setSearch} />
        {actions}
      </div>
      <Card flush className="files-contents">
        {mayWrite && shown.length + picked.length > 0 && (
          <div className="files-bar">
            <Checkbox
              label="Select this page"
              checked={shown.length > 0 && shown.every(isSelected)}
              onChange={(isOn) => select(shown, isOn)}
            />
            {selected.length > 0 && (
              <div className="row">
                <span role="status">{formatCount(selected.length)} selected</span>
                <Button size="small" onClick={() => ask({ to: "tag", contents: selected })}>
                  Tags
                </Button>
                <Button size="small" onClick={() => ask({ to: "remove", contents: selected })}>
                  Remove
                </Button>
                <RowButton icon={X} verb="Clear" of="the selection" onClick={() => setPicked([])} />
              </div>
            )}
          </div>
        )}
        <Query of={found}>
          {({ items, total }) => (
            <>
              <Table
                label="Contents"
                {...{ columns, rows: items, empty: q ? noMatch : empty }}
                rowKey={({ id }) => id}
              />
              <Pager paging={paging} total={total} />
            </>
          )}
        </Query>
      </Card>
      {asked && (
        <ContentDialog asked={asked} onClose={() => ask(undefined)} onDone={() => select(asked.contents, false)} />
      )}
    </>
  );
}

function Title({ content }: { content: TaggedContent }): ReactNode {
  const [draft] = useDraft(content.id);
  return (
    <>
      <KindIcon kind={useKind(content)} />
      <div className="row">
        <Link href={contentHref(content.id)}>
          <Name>{nameOf(content)}</Name>
        </Link>
        {draft && <Badge tone="warn">Unsaved changes</Badge>}
        <TagLinks tags={content.tags} />
      </div>
    </>
  );
}

function Actions({ content, ask }: { content: TaggedContent; ask: (asked: Asked) => void }): ReactNode {
  const { mayWrite } = useRights();
  const kind = useKind(content);
  const cid = pinnedCid(content);
  const to = (what: Asked["to"]): { of: string; onClick: () => void } => ({
    of: nameOf(content),
    onClick: () => ask({ to: what, contents: [content] }),
  });
  return (
    <div className="row files-actions">
      {cid && <GatewayLinks compact cid={cid} name={content.name} kind={kind} />}
      {mayWrite && (
        <>
          {cid && <RowButton icon={Link2} verb="Share" {...to("share")} />}
          <RowButton icon={Pencil} verb="Rename" {...to("rename")} />
          <RowButton icon={Trash2} verb="Remove" {...to("remove")} />
        </>
      )}
    </div>
  );
}

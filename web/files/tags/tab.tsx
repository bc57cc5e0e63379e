import { Plus, SearchX, Tag } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { Page } from "../../../client/content-schemas.ts";
import type { TagRecord } from "../../../client/library-schemas.ts";
import { useApi } from "../../data/index.ts";
import { Button, Card, type Column, Empty, formatCount, Pager, Query, StateBadge, Table } from "../../ui/index.ts";
import { setSearch, tagHref, useAddressPaging, useParam } from "../address.ts";
import { SearchBox } from "../controls.tsx";
import { NeedsReading, useRights } from "../rights.tsx";
import { Name } from "../text.tsx";
import { EditTag } from "./dialogs.tsx";

export function CommitBadge({ commit }: TagRecord): ReactNode {
  if (!commit) return <StateBadge state="not-committed" />;
  return commit.changed ? (
    <StateBadge state="changed-since-its-commit" tone="warn" />
  ) : (
    <StateBadge state="committed" tone="good" />
  );
}

const COLUMNS: Column<TagRecord>[] = [
  {
    header: "Tag",
    cell: ({ name, description }) => (
      <>
        <Link href={tagHref(name)}>
          <Name>{name}</Name>
        </Link>
        {description && <p className="muted small files-brief">{description}</p>}
      </>
    ),
  },
  { header: "Items", align: "end", cell: ({ count }) => formatCount(count) },
  { header: "Folder", align: "end", cell: CommitBadge },
];

export function TagsTab(): ReactNode {
  const { mayRead, mayWrite } = useRights();
  const q = useParam("q");
  const paging = useAddressPaging(20);
  const options = { enabled: mayRead, keepPrevious: true };
  const tags = useApi<Page<TagRecord>>("/collections/tag", { q, ...paging.page }, options);
  const [isCreating, setIsCreating] = useState(false);
  const empty = q ? (
    <Empty icon={SearchX} title="No tag matches" />
  ) : (
    <Empty icon={Tag} title="No tags yet">
      A tag groups contents, and makes no deals. Select some under Contents to tag them.
    </Empty>
  );
  return (
    <NeedsReading to="list its tags">
      <div className="row">
        <SearchBox label="Search tags" value={q} onChange={setSearch} />
        {mayWrite && (
          <Button variant="primary" icon={Plus} onClick={() => setIsCreating(true)}>
            New tag
          </Button>
        )}
      </div>
      <Card flush>
        <Query of={tags}>
          {({ items, total }) => (
            <>
              <Table label="Tags" columns={COLUMNS} rows={items} rowKey={({ name }) => name} empty={empty} />
              <Pager paging={paging} total={total} />
            </>
          )}
        </Query>
      </Card>
      {isCreating && <EditTag onClose={() => setIsCreating(false)} />}
    </NeedsReading>
  );
}

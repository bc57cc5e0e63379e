import { Link2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { NameRecord, Page } from "../../../client/content-schemas.ts";
import { useApi, useNetwork } from "../../data/index.ts";
import { Badge, Button, Card, type Column, CopyText, Empty, Pager, Query, Table, Time } from "../../ui/index.ts";
import { nameHref, useAddressPaging } from "../address.ts";
import { shareUrl } from "../gateway.tsx";
import { NeedsReading, useRights } from "../rights.tsx";
import { ShareDialog } from "./share-dialog.tsx";

export function PointsAt({ cid }: NameRecord): ReactNode {
  return cid ? <CopyText value={cid} label="CID" href={`/cid/${cid}`} /> : <Badge>Cleared</Badge>;
}

export function NamesTab(): ReactNode {
  const network = useNetwork();
  const { mayRead, mayWrite } = useRights();
  const paging = useAddressPaging(20);
  const query = { cleared: true, ...paging.page };
  const names = useApi<Page<NameRecord>>("/v1/names", query, { enabled: mayRead, keepPrevious: true });
  const [isSharing, setIsSharing] = useState(false);
  const columns: Column<NameRecord>[] = [
    { header: "Name", cell: ({ name }) => <Link href={nameHref(name)}>{name}</Link> },
    { header: "Link", cell: ({ name, cid }) => cid && <CopyText full value={shareUrl(network, name)} label="link" /> },
    { header: "Points at", cell: PointsAt },
    { header: "Version", align: "end", cell: ({ version }) => version },
    { header: "Changed", align: "end", cell: ({ movedAt }) => <Time value={movedAt} /> },
  ];
  const actions = mayWrite && (
    <Button variant="primary" icon={Link2} onClick={() => setIsSharing(true)}>
      Share by name
    </Button>
  );
  const empty = (
    <Empty icon={Link2} title="Nothing is shared by name">
      Give content a name to get a link that you can hand out once.
    </Empty>
  );
  return (
    <NeedsReading to="list its names">
      <Card flush title="Names" description="A public link that you can move to newer content." actions={actions}>
        <Query of={names}>
          {({ items: rows, total }) => (
            <>
              <Table label="Names" {...{ columns, rows, empty }} rowKey={({ name }) => name} />
              <Pager paging={paging} total={total} />
            </>
          )}
        </Query>
      </Card>
      {isSharing && <ShareDialog onClose={() => setIsSharing(false)} />}
    </NeedsReading>
  );
}

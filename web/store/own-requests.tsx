import type { ReactNode } from "react";
import { Link } from "wouter";
import type { RequestRecord } from "../../client/chain-schemas.ts";
import type { Page } from "../../client/content-schemas.ts";
import type { RequestStatus } from "../../client/index.ts";
import { useNodeQuery, useWallet } from "../data/index.ts";
import {
  Card,
  type Column,
  Duration,
  Empty,
  Fil,
  Pager,
  Query,
  shorten,
  StateBadge,
  Table,
  TimeLeft,
  usePaging,
} from "../ui/index.ts";
import { useReaders } from "./readers.ts";
import { readStatus, toneOfState, useContentRecord } from "./status.ts";

/** Few, since each row asks the chain. */
const ROWS = 5;

const COLUMNS: Column<RequestStatus>[] = [
  { header: "Content", cell: ({ cid }) => <ContentLink cid={cid} /> },
  { header: "Request", cell: ({ requestId: id }) => <Link href={`/store/requests/${id}`}>Request {id}</Link> },
  { header: "State", cell: (row) => <StateBadge state={row.state} tone={toneOfState(row)} /> },
  { header: "Copies", cell: ({ copies, replicas }) => `${copies} of ${replicas}` },
  {
    header: "Term",
    cell: ({ endsAt, duration }) => (endsAt === null ? <Duration epochs={duration} /> : <TimeLeft until={endsAt} />),
  },
  { header: "Budget left", align: "end", cell: ({ balance }) => <Fil value={balance} /> },
];

function ContentLink({ cid }: { cid: string | null }): ReactNode {
  const name = useContentRecord(cid)?.name;
  if (cid === null) return "Not a CID";
  return (
    <Link href={`/cid/${cid}`} className="wrap" title={cid}>
      {name || <code>{shorten(cid)}</code>}
    </Link>
  );
}

export function OwnRequests(): ReactNode {
  const { address } = useWallet();
  return address && <RequestsOf key={address} requester={address} />;
}

function RequestsOf({ requester }: { requester: string }): ReactNode {
  const readers = useReaders();
  const paging = usePaging(ROWS);
  const query = { requester, ...paging.page };
  const requests = useNodeQuery(
    ["own requests", query],
    async (api, signal) => {
      const { total, items } = await api.call<Page<RequestRecord>>("GET", "/v1/requests", { query, signal });
      return { total, rows: await Promise.all(items.map(({ id }) => readStatus(readers, api, id))) };
    },
    { keepPrevious: true },
  );
  const empty = <Empty title="No requests yet">What this wallet pays to store appears here.</Empty>;
  return (
    <Card title="Your requests" flush>
      <Query of={requests}>
        {({ total, rows }) => (
          <>
            <Table label="Your requests" columns={COLUMNS} rows={rows} rowKey={(row) => row.requestId} empty={empty} />
            <Pager paging={paging} total={total} />
          </>
        )}
      </Query>
    </Card>
  );
}

import { Library } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { CuratedPage, CuratedStatus, ProposalStatus } from "../../client/dao-schemas.ts";
import { useHead, useNodeQuery } from "../data/index.ts";
import { Badge, ButtonLink, Bytes, Card, type Column, Empty, Pager, Query, Table, usePaging } from "../ui/index.ts";
import { useDao } from "./context.ts";
import { countCopies, findProposal, getter } from "./index-readings.ts";
import { ContentLinks, StorageLink } from "./values.tsx";

type Entry = CuratedStatus & { proposal: ProposalStatus };

export function Curated(): ReactNode {
  const dao = useDao();
  const { address, base } = dao;
  const paging = usePaging(10);
  const query = useNodeQuery(
    ["curated", address, paging.page],
    async (api, signal) => {
      const get = getter(api, signal);
      const { total, cids } = await get<CuratedPage>(`/v1/daos/${address}/cids`, paging.page);
      const entries = cids.map(async (entry) => ({ ...entry, proposal: await findProposal(get, dao, entry.addedBy) }));
      return { total, entries: await Promise.all(entries) };
    },
    { keepPrevious: true },
  );
  const columns: Column<Entry>[] = [
    {
      header: "Content",
      cell: ({ cid, proposal: { payloadCid, description } }) => (
        <div className="dao-name">
          <ContentLinks {...{ cid, payloadCid }} />
          {description && <bdi className="dao-excerpt">{description}</bdi>}
        </div>
      ),
    },
    { header: "Size", cell: ({ size }) => <Bytes value={size} /> },
    { header: "Live copies", cell: (entry) => <LiveCopies {...entry} /> },
    { header: "Paid into", cell: (entry) => <Funding {...entry} /> },
    {
      header: "Added by",
      cell: ({ addedBy }) => <Link href={`${base}/proposals/${addedBy}`}>Proposal {addedBy}</Link>,
    },
    {
      header: "Propose",
      align: "end",
      hideHeader: true,
      cell: ({ cid, size, proposal: { payloadCid } }) => (
        <div className="row">
          <ButtonLink size="small" href={`${base}/propose?cid=${cid}&size=${size}&payload=${payloadCid ?? ""}`}>
            Renew
          </ButtonLink>
          <ButtonLink size="small" href={`${base}/propose?kind=remove-cid&cid=${cid}`}>
            Drop
          </ButtonLink>
        </div>
      ),
    },
  ];
  const empty = (
    <Empty
      icon={Library}
      title="Nothing is curated yet"
      action={<ButtonLink href={`${base}/propose`}>Propose content</ButtonLink>}
    >
      Content joins the set when a proposal to keep it has passed and is executed.
    </Empty>
  );
  return (
    <Card
      flush
      title="Curated set"
      description="A copy is live if its sector was active when the chain last checked. Renewing or dropping takes a vote."
    >
      <Query of={query}>
        {({ total, entries }) => (
          <>
            <Table label="Curated set" columns={columns} rows={entries} rowKey={({ cid }) => cid} empty={empty} />
            <Pager paging={paging} total={total} />
          </>
        )}
      </Query>
    </Card>
  );
}

function LiveCopies({ bountyId, requestId }: CuratedStatus): ReactNode {
  const head = useHead();
  const { data: copies, errorUpdateCount } = useNodeQuery(
    ["copies", bountyId, requestId],
    (api, signal) => countCopies(getter(api, signal), { bountyId, requestId }, head ?? 0),
    { enabled: head !== undefined },
  );
  if (copies === undefined) return <span className="muted">{errorUpdateCount > 0 ? "Unknown" : "Counting…"}</span>;
  if (copies === null) return <Badge tone="warn">None</Badge>;
  return (
    <Badge tone={copies.live >= copies.wanted ? "good" : "warn"}>
      {copies.live} of {copies.wanted}
    </Badge>
  );
}

/** A renewal can wait for money while the earlier bounty runs on. */
function Funding(entry: CuratedStatus): ReactNode {
  const { base } = useDao();
  return (
    <div className="dao-name">
      <StorageLink {...entry} />
      {entry.unfunded !== null && <Link href={`${base}/proposals/${entry.unfunded}`}>Waiting for money</Link>}
    </div>
  );
}

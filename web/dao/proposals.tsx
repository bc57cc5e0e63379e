import { Vote } from "lucide-react";
import type { ReactNode } from "react";
import { useSearchParams } from "wouter";
import { PROPOSAL_STATES } from "../../client/dao-names.ts";
import type { CuratedPage, ProposalPage, ProposalStatus } from "../../client/dao-schemas.ts";
import { useApi } from "../data/index.ts";
import { Button, ButtonLink, Card, type Column, Empty, Fil, formatCount, Pager, Query } from "../ui/index.ts";
import { Select, Stat, StateBadge, Stats, Table, usePaging } from "../ui/index.ts";
import { useDao } from "./context.ts";
import { Clock, Tally } from "./tally.tsx";
import { Account, ContentLinks, Cost, ProposalName } from "./values.tsx";

const FILTERS = [
  { value: "", label: "All states" },
  ...PROPOSAL_STATES.map((value) => ({ value, label: value.charAt(0).toUpperCase() + value.slice(1) })),
];

const COLUMNS: Column<ProposalStatus>[] = [
  { header: "Proposal", cell: (proposal) => <ProposalName proposal={proposal} /> },
  { header: "Subject", cell: (proposal) => <Subject {...proposal} /> },
  { header: "Votes", cell: (proposal) => <Tally proposal={proposal} /> },
  {
    header: "State",
    cell: (proposal) => (
      <>
        <StateBadge state={proposal.state} />
        <div className="muted small">
          <Clock proposal={proposal} />
        </div>
      </>
    ),
  },
  { header: "Cost", align: "end", cell: (proposal) => <Cost proposal={proposal} /> },
];

export function Proposals(): ReactNode {
  const { address, base } = useDao();
  // In the address, so that the way back from a proposal keeps it.
  const [search, setSearch] = useSearchParams();
  const state = PROPOSAL_STATES.find((each) => each === search.get("state"));
  const filter = (to: string): void => setSearch(to ? { state: to } : {}, { replace: true });
  const paging = usePaging(20, state);
  const query = useApi<ProposalPage>(
    `/v1/daos/${address}/proposals`,
    { state, ...paging.page },
    { keepPrevious: true },
  );
  const empty = state ? (
    <Empty
      icon={Vote}
      title="No proposal is in this state"
      action={<Button onClick={() => filter("")}>Show all</Button>}
    />
  ) : (
    <Empty
      icon={Vote}
      title="No proposals yet"
      action={<ButtonLink href={`${base}/propose`}>Make the first</ButtonLink>}
    >
      Anyone with a wallet can propose content for the DAO to keep.
    </Empty>
  );
  return (
    <>
      <Figures />
      <Card
        flush
        title="Proposals"
        actions={<Select label="State" hideLabel value={state ?? ""} options={FILTERS} onChange={filter} />}
      >
        <Query of={query}>
          {({ total, proposals }) => (
            <>
              <Table label="Proposals" columns={COLUMNS} rows={proposals} rowKey={({ id }) => id} empty={empty} />
              <Pager paging={paging} total={total} />
            </>
          )}
        </Query>
      </Card>
    </>
  );
}

function Subject({ cid, payloadCid, account }: ProposalStatus): ReactNode {
  if (cid) return <ContentLinks cid={cid} payloadCid={payloadCid} />;
  return account ? <Account address={account} /> : <span className="muted">The DAO's terms</span>;
}

function Figures(): ReactNode {
  const { address, treasury, members, terms } = useDao();
  const voting = useApi<ProposalPage>(`/v1/daos/${address}/proposals`, { state: "voting", limit: 1 });
  const curated = useApi<CuratedPage>(`/v1/daos/${address}/cids`, { limit: 1 });
  const [open, kept] = [voting, curated].map(({ data, errorUpdateCount }) =>
    data ? formatCount(data.total) : errorUpdateCount > 0 ? "Unknown" : undefined,
  );
  return (
    <Stats>
      <Stat label="Open for votes" hint="Proposals">
        {open}
      </Stat>
      <Stat label="Curated" hint="CIDs in the set">
        {kept}
      </Stat>
      <Stat label="Members" hint={`With a quorum of ${terms.quorum}`}>
        {formatCount(members.length)}
      </Stat>
      <Stat label="Treasury" hint="Spent only by vote">
        <Fil value={treasury} />
      </Stat>
    </Stats>
  );
}

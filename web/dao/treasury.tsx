import { Coins } from "lucide-react";
import type { ReactNode } from "react";
import type { Address } from "viem";
import type { ProposalStatus } from "../../client/dao-schemas.ts";
import { useChain, useNetwork, useNodeQuery } from "../data/index.ts";
import { Badge, Card, type Column, Empty, Fact, Facts, Fil, Notice, Pager, Query, roundFil } from "../ui/index.ts";
import { Stat, StateBadge, Stats, Table, usePaging } from "../ui/index.ts";
import { readFunds } from "./chain-readings.ts";
import { useDao } from "./context.ts";
import { type Commitments, getter, readCommitments } from "./index-readings.ts";
import { FundButton, Owed } from "./money.tsx";
import { Cost, ProposalName } from "./values.tsx";

const COLUMNS: Column<ProposalStatus>[] = [
  { header: "Proposal", cell: (proposal) => <ProposalName proposal={proposal} /> },
  {
    header: "State",
    cell: ({ state }) =>
      state === "executed" ? <Badge tone="warn">Not paid for</Badge> : <StateBadge state={state} />,
  },
  { header: "Cost", align: "end", cell: (proposal) => <Cost proposal={proposal} /> },
];

export function Treasury(): ReactNode {
  const dao = useDao();
  const query = useNodeQuery(["commitments", dao.address], (api, signal) => readCommitments(getter(api, signal), dao));
  return <Query of={query}>{(commitments) => <Accounts {...commitments} />}</Query>;
}

function filIn(proposals: ProposalStatus[]): bigint {
  return proposals.reduce((sum, { amount, token }) => (token ? sum : sum + BigInt(amount ?? 0)), 0n);
}

function Accounts({ due, asked, inStorage }: Commitments): ReactNode {
  const { address, terms, treasury: indexed } = useDao();
  const chain = useChain();
  const enabled = useNetwork().rpc !== null;
  const { data: funds } = useNodeQuery(["funds", address], () => readFunds(chain, address as Address), { enabled });
  const paging = usePaging(10);
  const { offset, limit } = paging.page;
  const treasury = funds?.free ?? BigInt(indexed);
  const committed = filIn(due);
  const claims = [...due, ...asked];
  return (
    <>
      <Stats>
        <Stat label="Treasury" hint="Spent only by vote">
          <Fil value={treasury} />
        </Stat>
        <Stat label="Committed" hint="Passed, and not paid yet">
          <Fil value={committed} />
        </Stat>
        <Stat label="Asked for" hint="In open votes">
          <Fil value={filIn(asked)} />
        </Stat>
        <Stat label="In storage" hint="Held by its bounties and requests">
          <Fil value={inStorage} />
        </Stat>
      </Stats>
      {committed > treasury && (
        <Notice tone="warn">
          The treasury is {roundFil(committed - treasury)} short of what the members have passed.
        </Notice>
      )}
      <div className="split">
        <Card
          flush
          title="Calls on the treasury"
          description="Nothing is reserved: they are paid in the order in which somebody asks."
        >
          <Table
            label="Calls on the treasury"
            columns={COLUMNS}
            rows={claims.slice(offset, offset + limit)}
            rowKey={({ id, state }) => `${id} ${state}`}
            empty={<Empty icon={Coins} title="No proposal is waiting for money" />}
          />
          <Pager paging={paging} total={claims.length} />
        </Card>
        <div className="stack">
          <Owed tokens={[terms.rewardToken]} />
          <Card title="Balance">
            <Facts>
              {funds && (
                <>
                  <Fact label="Held by the contract">
                    <Fil value={funds.balance} />
                  </Fact>
                  <Fact label="Deposits, and what it owes">
                    <Fil value={funds.free - funds.balance} />
                  </Fact>
                </>
              )}
              <Fact label="Treasury">
                <Fil value={treasury} />
              </Fact>
              <Fact label="Committed">
                <Fil value={-committed} />
              </Fact>
              <Fact label="Uncommitted" total>
                <Fil value={treasury - committed} />
              </Fact>
            </Facts>
            <FundButton />
          </Card>
        </div>
      </div>
    </>
  );
}

import type { ReactNode } from "react";
import type { Address } from "viem";
import type { ProposalStatus } from "../../client/dao-schemas.ts";
import { HoldfastError } from "../../client/index.ts";
import { codeOf, explain, useChain, useNetwork, useNodeQuery, useWallet } from "../data/index.ts";
import { Badge, Card, Epoch, Fact, Facts, Fil, Page, Query, StateBadge } from "../ui/index.ts";
import { type Reading, readStanding } from "./chain-readings.ts";
import { useDao } from "./context.ts";
import { Effects } from "./effects.tsx";
import { findProposal, getter } from "./index-readings.ts";
import { Owed } from "./money.tsx";
import { Steps } from "./steps.tsx";
import { Clock, Tally, verdictOf } from "./tally.tsx";
import { Account, KIND_NAMES } from "./values.tsx";

export function ProposalPage({ id }: { id: number }): ReactNode {
  const dao = useDao();
  const chain = useChain();
  const { rpc } = useNetwork();
  const query = useNodeQuery(["proposal", dao.address, id], (api, signal): Promise<Reading> => {
    const fromIndex = async (): Promise<Reading> => ({ proposal: await findProposal(getter(api, signal), dao, id) });
    if (!rpc) return fromIndex();
    return readStanding(chain, dao.address as Address, id).catch((error: unknown) => {
      if (codeOf(error) === "proposal-unknown") throw new HoldfastError("not-found", explain(error));
      return fromIndex();
    });
  });
  const proposal = query.data?.proposal;
  const back = { href: dao.base, label: "Proposals" };
  if (!proposal) {
    return (
      <Page title={`Proposal ${id}`} back={back}>
        <Card>
          <Query of={query}>{() => null}</Query>
        </Card>
      </Page>
    );
  }
  const origin = (
    <>
      Proposed <Epoch value={proposal.createdAt} relative /> by <Account address={proposal.proposer} />
    </>
  );
  const badge = <StateBadge state={proposal.state} />;
  return (
    <Page title={`Proposal ${id}: ${KIND_NAMES[proposal.kind]}`} badge={badge} description={origin} back={back}>
      <Query of={query}>{(reading) => <Details {...reading} />}</Query>
    </Page>
  );
}

function Details({ proposal, standing }: Reading): ReactNode {
  const { state, description, token, closesAt, deposit } = proposal;
  const { address: account } = useWallet();
  const isOpen = state === "voting" || state === "passed";
  const title = isOpen
    ? "What executing it will do"
    : state === "executed"
      ? "What was decided"
      : "What it would have done";
  return (
    <div className="split">
      <div className="stack">
        <Card title={title}>
          <Effects motion={proposal} isOpen={isOpen} {...standing} />
        </Card>
        {description && (
          <Card title="The proposer's words" description="Nobody has checked them, and they change nothing above.">
            <bdi className="dao-description">{description}</bdi>
          </Card>
        )}
      </div>
      <div className="stack">
        <Card
          title="Votes"
          actions={
            <span className="muted small">
              <Clock proposal={proposal} />
            </span>
          }
        >
          <Tally proposal={proposal} />
          <p>{verdictOf(proposal)}</p>
          <Facts>
            <Fact label={state === "voting" ? "Voting closes" : "Voting closed"}>
              <Epoch value={closesAt} time />
            </Fact>
            {deposit !== "0" && (
              <Fact label="Deposit held">
                <Fil value={deposit} />
              </Fact>
            )}
          </Facts>
          <Steps key={account} proposal={proposal} standing={standing} />
        </Card>
        <Owed tokens={[token, standing?.terms.rewardToken]} />
        <Voters {...proposal} />
      </div>
    </div>
  );
}

function Voters({ votes }: ProposalStatus): ReactNode {
  return (
    <Card title="Who voted">
      {votes.length === 0 ? (
        <p className="muted">Nobody.</p>
      ) : (
        <ul className="dao-votes">
          {votes.map(({ voter, upvote }) => (
            <li key={voter} className="row spread">
              <span>
                <Account address={voter} />
              </span>
              <Badge tone={upvote ? "good" : "bad"}>{upvote ? "For" : "Against"}</Badge>
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}

// What the visitor can do about a proposal now, or why nothing.
import { FastForward, Play, ThumbsDown, ThumbsUp } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { Address } from "viem";
import type { ProposalStatus } from "../../client/dao-schemas.ts";
import type { CallOptions, Dao } from "../../client/index.ts";
import { panel, useChain, useNetwork, useNodeQuery, useTransaction, useWallet } from "../data/index.ts";
import { ActionStatus, Button, Loading, NeedsRpc, NeedsWallet, Notice, roundFil } from "../ui/index.ts";
import { type Reading, type Standing, wasMember } from "./chain-readings.ts";
import { isMember, isSame, useDao } from "./context.ts";
import { FundButton } from "./money.tsx";
import { Amount } from "./values.tsx";

type Work = (dao: Dao, options: CallOptions) => Promise<unknown>;

interface StepProps {
  proposal: ProposalStatus;
  standing: Standing;
  /** The props of a button that sends a transaction, and toasts these words after it. */
  sends: (success: string, work: Work) => { busy: boolean; disabled: boolean; onClick: () => void };
}

export function Steps({ proposal, standing }: Reading): ReactNode {
  const { address } = useDao();
  // Held here, so that a failure stays on screen when the step that caused it has gone.
  const tx = useTransaction();
  const [pressed, setPressed] = useState<string>();
  const { state, deposit } = proposal;
  const sends: StepProps["sends"] = (success, work) => ({
    busy: tx.busy && pressed === success,
    disabled: tx.busy && pressed !== success,
    onClick() {
      setPressed(success);
      void tx.send((sdk, options) => work(sdk.dao(address), options), { success });
    },
  });
  const step = standing && { proposal, standing, sends };
  const hasDeposit = deposit !== "0" && state !== "voting" && state !== "passed";
  const isOpen = state === "voting" || state === "passed";
  return (
    <>
      {!step && (isOpen || hasDeposit) && (
        <NeedsRpc>
          <Notice tone="warn">The chain cannot be reached, so nothing can be signed for now.</Notice>
        </NeedsRpc>
      )}
      {step && state === "voting" && <Voting {...step} />}
      {step && state === "passed" && <Execution {...step} />}
      {step && hasDeposit && <Deposit {...step} />}
      {step?.standing.awaitsMoney && <Payment {...step} />}
      {step?.standing.awaitsReward && <Reward {...step} />}
      <ActionStatus of={tx} />
    </>
  );
}

function Voting(step: StepProps): ReactNode {
  const { local } = useNetwork();
  const { address } = useWallet();
  return (
    <>
      <NeedsWallet to="vote">{address && <Ballot {...step} account={address} />}</NeedsWallet>
      <p className="muted small">It cannot be executed before voting closes.</p>
      {local && (
        <Button size="small" icon={FastForward} onClick={() => panel.set("local")}>
          Move local time
        </Button>
      )}
    </>
  );
}

function Ballot({ proposal: { id, votes, proposer }, sends, account }: StepProps & { account: Address }): ReactNode {
  const dao = useDao();
  const chain = useChain();
  const isMemberNow = isMember(dao, account);
  // A chain may refuse to simulate a call from an account that it has never seen.
  const { data: mayVote } = useNodeQuery(["was-member", dao.address, id, account], () =>
    wasMember(chain, dao.address as Address, id, account).catch(() => isMemberNow),
  );
  const cast = votes.find(({ voter }) => isSame(voter, account));
  if (cast)
    return <Notice tone="good">You voted {cast.upvote ? "for" : "against"} it. A vote cannot be changed.</Notice>;
  if (isSame(proposer, account)) return <Notice>You made this proposal, and nobody may vote on their own.</Notice>;
  if (mayVote === undefined) return <Loading label="Checking whether you may vote" rows={1} />;
  if (!mayVote) {
    const why = isMemberNow ? "You joined after this was proposed" : "Your account is not a member of this DAO";
    return <Notice>{why}, so you cannot vote on it.</Notice>;
  }
  return (
    <div className="stack tight">
      <div className="dao-choices">
        <Button icon={ThumbsUp} {...sends("Your vote for it is counted.", (to, options) => to.vote(id, true, options))}>
          Vote for
        </Button>
        <Button
          icon={ThumbsDown}
          {...sends("Your vote against it is counted.", (to, options) => to.vote(id, false, options))}
        >
          Vote against
        </Button>
      </div>
      <p className="muted small">A vote costs only gas, and cannot be changed.</p>
    </div>
  );
}

function Execution({ proposal: { id, amount, token }, standing, sends }: StepProps): ReactNode {
  const { executeRefusal: refusal, treasury } = standing;
  if (refusal?.code === "treasury-too-small") {
    if (token)
      return <Notice tone="warn">It cannot be executed yet: the treasury holds too little of that token.</Notice>;
    return <Shortfall lacks={BigInt(amount ?? 0) - treasury}>It cannot be executed yet</Shortfall>;
  }
  if (refusal) return <Notice tone="warn">It cannot be executed now. {refusal.message}</Notice>;
  return (
    <NeedsWallet to="execute it">
      <Button
        variant="primary"
        icon={Play}
        {...sends(`Proposal ${id} is executed.`, (to, options) => to.execute(id, options))}
      >
        Execute
      </Button>
      <p className="muted small">Anyone may. You pay only gas.</p>
    </NeedsWallet>
  );
}

function Payment({ proposal: { id, amount }, standing: { treasury }, sends }: StepProps): ReactNode {
  const cost = BigInt(amount ?? 0);
  if (treasury < cost)
    return <Shortfall lacks={cost - treasury}>The content is in the set, but not paid for</Shortfall>;
  return (
    <>
      <Notice>The content is not paid for yet, and the treasury now has its {roundFil(cost)}. You pay only gas.</Notice>
      <NeedsWallet to="pay for it">
        <Button
          variant="primary"
          {...sends("The treasury has paid for it.", (to, options) => to.fundProposal(id, options))}
        >
          Pay from the treasury
        </Button>
      </NeedsWallet>
    </>
  );
}

function Shortfall({ lacks, children }: { lacks: bigint; children: string }): ReactNode {
  return (
    <>
      <Notice tone="warn">
        {children}: the treasury is {roundFil(lacks)} short.
      </Notice>
      <FundButton suggested={lacks} />
    </>
  );
}

function Deposit({ proposal: { id, state, deposit }, sends }: StepProps): ReactNode {
  const fate = state === "rejected" ? "goes to the treasury" : "goes back to the proposer, who then collects it";
  return (
    <NeedsWallet to="release the deposit">
      <Button {...sends("The deposit is released.", (to, options) => to.release(id, "deposit", options))}>
        Release the deposit
      </Button>
      <p className="muted small">
        The deposit of {roundFil(BigInt(deposit))} {fate}. You pay only gas.
      </p>
    </NeedsWallet>
  );
}

function Reward({ proposal: { id }, standing: { terms, rewardRefusal: refusal }, sends }: StepProps): ReactNode {
  const reward = <Amount value={terms.reward} token={terms.rewardToken} />;
  if (refusal) {
    const why = refusal.code === "treasury-too-small" ? "The treasury is short of it." : refusal.message;
    return (
      <Notice>
        The proposer's reward of {reward} cannot be released yet. {why}
      </Notice>
    );
  }
  return (
    <NeedsWallet to="release the reward">
      <Button {...sends("The reward is released.", (to, options) => to.release(id, "reward", options))}>
        Release the reward
      </Button>
      <p className="muted small">A copy is proven, so the treasury owes the proposer {reward}. You pay only gas.</p>
    </NeedsWallet>
  );
}

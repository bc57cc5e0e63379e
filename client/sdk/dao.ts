import { type Address, getAddress } from "viem";
import { HoldfastError } from "../../formats/errors.ts";
import { connectDao, readDao, readProposal } from "../dao.ts";
import * as calls from "../dao-calls.ts";
import type { CuratedStatus, DaoTermsStatus, ProposalStatus } from "../dao-schemas.ts";
import { describeDao, describeProposal } from "../dao-status.ts";
import { type Connection, indexOf, signing } from "./connection.ts";
import { addressOrZero, readMotion } from "./dao-motions.ts";
import type * as Sdk from "./dao-types.ts";
import { guarded } from "./errors.ts";
import { invalid, readAmount, readCount } from "./inputs.ts";
import { resolveAddress } from "./resolve.ts";
import type { CallOptions } from "./types.ts";

export function daoAt(to: Connection, given: string | undefined): Sdk.Dao {
  const { lotus } = to;
  const idOf = (id: number): number => readCount(id, "A proposal's ID");

  async function find(): Promise<Address> {
    const address = given === undefined ? to.contracts.dao : await resolveAddress(lotus, given);
    if (address) return address;
    throw new HoldfastError("not-a-dao", "The deployment has no DataDAO of its own; give one's address to dao().");
  }

  async function info(): Promise<Sdk.DaoInfo> {
    const dao = await readDao(connectDao(lotus, await find()));
    const { address, members, treasury, proposalCount } = dao;
    return { address, members, treasury, proposalCount, terms: toTerms(describeDao(dao).terms) };
  }

  async function proposal(id: number): Promise<Sdk.Proposal> {
    return toProposal(describeProposal(await readProposal(connectDao(lotus, await find()), idOf(id))));
  }

  function sending<T>(options: CallOptions | undefined, work: (signer: calls.DaoSigner) => Promise<T>): Promise<T> {
    return signing(to, options, async (signer) => work({ ...signer, dao: await find() }));
  }

  const advance = (step: calls.ProposalStep): Sdk.Dao["execute"] => {
    return (id, options) =>
      sending(options, (signer) => calls.advanceProposal(signer, idOf(id), step).then(() => proposal(id)));
  };

  return {
    info: (options = {}) => guarded(options, info),
    proposal: (id, options = {}) => guarded(options, () => proposal(id)),
    proposals: ({ signal, state, limit, offset } = {}) =>
      guarded({ signal }, async () => {
        const { total, proposals } = await indexOf(to).proposals(await find(), { state, limit, offset });
        return { total, proposals: proposals.map(toProposal) };
      }),
    curated: ({ signal, limit, offset } = {}) =>
      guarded({ signal }, async () => {
        const { total, cids } = await indexOf(to).curated(await find(), { limit, offset });
        return { total, cids: cids.map(toCurated) };
      }),
    propose: (motion, options) =>
      sending(options, async (signer) => {
        const { terms } = await readDao(connectDao(lotus, signer.dao));
        return proposal(await calls.propose(signer, await readMotion(lotus, motion, terms)));
      }),
    vote: (id, upvote, options) =>
      sending(options, async (signer) => {
        if (typeof upvote !== "boolean") throw invalid("A vote", "true or false");
        await calls.vote(signer, idOf(id), upvote);
        return proposal(id);
      }),
    execute: advance("execute"),
    fundProposal: advance("fund"),
    fundTreasury: (amount, options) =>
      sending(options, (signer) => calls.fundTreasury(signer, readAmount(amount, "An amount")).then(info)),
    release: (id, what, options) =>
      sending(options, (signer) => {
        if (what !== "deposit" && what !== "reward") throw invalid("What is released", '"deposit" or "reward"');
        return calls.advanceProposal(signer, idOf(id), what === "deposit" ? "releaseDeposit" : "releaseReward");
      }),
    collect: (options) =>
      sending(options, async (signer) => ({
        amount: await calls.collect(signer, await addressOrZero(lotus, options?.token)),
      })),
  };
}

function toProposal(proposal: ProposalStatus): Sdk.Proposal {
  const { id, kind, state, description, closesAt, quorum, upvotes, downvotes, amount, terms } = proposal;
  const { cid, size, payloadCid, seedUrl, bountyId, requestId } = proposal;
  return {
    ...{ id, kind, state, description, closesAt, quorum, upvotes, downvotes },
    ...{ cid, size, payloadCid, seedUrl, bountyId, requestId },
    proposer: getAddress(proposal.proposer),
    votes: proposal.votes.map(({ voter, upvote }) => ({ voter: getAddress(voter), upvote })),
    account: addressIn(proposal.account),
    token: addressIn(proposal.token),
    amount: amount === null ? null : BigInt(amount),
    terms: terms && toTerms(terms),
  };
}

function toTerms({ quorum, votingPeriod, replicas, duration, gateway, ...terms }: DaoTermsStatus): Sdk.DaoTerms {
  return {
    ...{ quorum, votingPeriod, replicas, duration, gateway },
    deposit: BigInt(terms.deposit),
    baseRate: BigInt(terms.baseRate),
    maxRate: BigInt(terms.maxRate),
    pieceFee: BigInt(terms.pieceFee),
    cap: BigInt(terms.cap),
    oracle: addressIn(terms.oracle),
    rewardToken: addressIn(terms.rewardToken),
    reward: BigInt(terms.reward),
  };
}

function toCurated({ cid, size, addedBy, unfunded, bountyId, requestId }: CuratedStatus): Sdk.CuratedCid {
  return { cid, size, addedBy, unfunded, bountyId, requestId };
}

function addressIn(text: string | null): Address | null {
  return text === null ? null : getAddress(text);
}

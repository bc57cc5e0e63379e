// What is asked of the contract itself: the index trails it, and only it knows for certain what it would refuse.
import type { Address, PublicClient } from "viem";
import { connectDao, readCuratedCid, readProposal } from "../../client/dao.ts";
import { FIL } from "../../client/dao-names.ts";
import { explainDaoRefusal } from "../../client/dao-refusals.ts";
import type { DaoTermsStatus, ProposalStatus } from "../../client/dao-schemas.ts";
import { describeProposal, describeTerms } from "../../client/dao-status.ts";
import { dataDAOAbi as abi, HoldfastError } from "../../client/index.ts";

export interface Refusal {
  code: string;
  message: string;
}

/** What bears on a proposal's next steps. A refusal is null if the step would succeed or does not apply. */
export interface Standing {
  /** Those under which the proposal was made. */
  terms: DaoTermsStatus;
  treasury: bigint;
  /** The CID is in the set already, by another proposal. */
  isRenewal: boolean;
  awaitsMoney: boolean;
  awaitsReward: boolean;
  executeRefusal: Refusal | null;
  rewardRefusal: Refusal | null;
}

export interface Reading {
  proposal: ProposalStatus;
  /** Missing if the chain cannot be reached. */
  standing?: Standing;
}

export async function readStanding(chain: PublicClient, address: Address, id: number): Promise<Reading> {
  const contract = connectDao(chain, address);
  const { read } = contract;
  const args = [BigInt(id)] as const;
  const proposal = await readProposal(contract, id);
  const [terms, treasury, entry] = await Promise.all([
    read.getProposal(args).then(({ termsId }) => read.getTerms([termsId])),
    read.treasury([FIL]),
    proposal.cid === "0x" ? undefined : readCuratedCid(contract, proposal.cid),
  ]);
  // A removal names only the piece, and voters know the content by its own CID.
  if (proposal.kind === "remove-cid" && entry) {
    proposal.payloadCid = (await read.getProposal([BigInt(entry.addedBy)])).content.payloadCid;
  }
  const awaitsReward = entry?.addedBy === id && !entry.rewarded && terms.reward > 0n;
  const attempt = (functionName: "execute" | "releaseReward"): Promise<Refusal | null> =>
    refusalOf(chain.simulateContract({ abi, address, functionName, args }));
  return {
    proposal: describeProposal(proposal),
    standing: {
      ...{ terms: describeTerms(terms), treasury, awaitsReward },
      isRenewal: entry !== undefined && entry.addedBy < id,
      awaitsMoney: entry?.unfunded === id,
      executeRefusal: proposal.state === "passed" ? await attempt("execute") : null,
      rewardRefusal: awaitsReward ? await attempt("releaseReward") : null,
    },
  };
}

/** The contract has no getter for who was a member when a proposal was made. */
export async function wasMember(chain: PublicClient, address: Address, id: number, account: Address): Promise<boolean> {
  const args = [BigInt(id), true] as const;
  const refusal = await refusalOf(
    chain.simulateContract({ abi, address, account, functionName: "voteCIDProposal", args }),
  );
  return refusal?.code !== "not-voter";
}

/** Both at one block, or a payment between the two readings would show as set aside. */
export async function readFunds(chain: PublicClient, address: Address): Promise<{ balance: bigint; free: bigint }> {
  const blockNumber = await chain.getBlockNumber();
  const [balance, free] = await Promise.all([
    chain.getBalance({ address, blockNumber }),
    connectDao(chain, address).read.treasury([FIL], { blockNumber }),
  ]);
  return { balance, free };
}

async function refusalOf(attempt: Promise<unknown>): Promise<Refusal | null> {
  try {
    await attempt.catch(explainDaoRefusal);
    return null;
  } catch (error) {
    if (error instanceof HoldfastError) return { code: error.code, message: error.message };
    throw error;
  }
}

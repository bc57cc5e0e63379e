/** A DataDAO on the simulated actors. Unless a test says otherwise, `stranger` proposes and executes. */
import { expect } from "chai";
import { parseEther, ZeroAddress } from "ethers";
import { DAY, MIN_DEAL_DURATION } from "../../support/actors.ts";
import { GIB, pieceCid } from "../support/pieces.ts";
import { PIECE, resetWorld, world } from "../support/world.ts";

const { ethers, bounties, pins, stranger, spares } = world;

export const [ann, ben, cat, dan] = spares;
export const FIL = ZeroAddress;
export const CID = pieceCid(PIECE);
export const PERIOD = 1440;
export const DEPOSIT = parseEther("1");
export const TREASURY = parseEther("10");
export const State = { Voting: 0, Passed: 1, Executed: 2, Failed: 3, Rejected: 4, Superseded: 5, Lapsed: 6 };
export const Habit = { None: 0, ReturnsNothing: 1, ReturnsFalse: 2, Frozen: 3 };

/** In rates for one copy and epoch: a byte is worth 10 at first and 30 at most, and the fee 1,000. */
export const daoTerms = (changes = {}) => ({
  quorum: 2,
  votingPeriod: PERIOD,
  deposit: 0n,
  replicas: 1,
  duration: 2 * MIN_DEAL_DURATION,
  baseRate: 10n * BigInt(GIB),
  maxRate: 30n * BigInt(GIB),
  pieceFee: 1000n * BigInt(2 * MIN_DEAL_DURATION),
  cap: parseEther("1"),
  oracle: ZeroAddress,
  rewardToken: FIL,
  reward: 0n,
  gateway: "",
  ...changes,
});

export const rateFor = (size) => 30n * BigInt(size) + 1000n;
export const costFor = (size, replicas = 1) => rateFor(size) * BigInt(replicas * 360 * DAY);
export const COST = costFor(PIECE.size);

export const tryDeploy = ({ members = [ann, ben, cat], value = TREASURY, ...changes } = {}) =>
  ethers.deployContract("DataDAO", [bounties, pins, members, daoTerms(changes)], { value });

/** Makes the next transaction, and views until then, run at this timestamp. */
export const atTime = (timestamp) => ethers.provider.send("evm_setNextBlockTimestamp", [Number(timestamp)]);

export async function openDao(options = {}) {
  const dao = await tryDeploy(options);
  const signers = new Map([stranger, ...spares].map((signer) => [signer.address, signer]));

  /** Makes a proposal of any kind, with its deposit. */
  async function propose(method, args, from = stranger) {
    const value = (await dao.isMember(from)) ? 0n : (await dao.getTerms(await dao.termsId())).deposit;
    await dao.connect(from)[method](...args, { value });
    return dao.proposalCount();
  }

  async function vote(id, up, down = []) {
    for (const voter of [...up, ...down]) await dao.connect(voter).voteCIDProposal(id, up.includes(voter));
  }

  async function close(id) {
    if (await dao.votingIsExpired(id)) return id;
    await atTime((await dao.getProposal(id)).expiresAt);
    await ethers.provider.send("evm_mine", []);
    return id;
  }

  /** Has every member vote for each, and waits for the end. */
  async function pass(...ids) {
    const members = (await dao.getMembers()).map((address) => signers.get(address)).filter(Boolean);
    for (const id of ids) {
      const { proposer } = await dao.getProposal(id);
      await vote(
        id,
        members.filter(({ address }) => address !== proposer),
      );
    }
    return close(ids.at(-1));
  }

  async function enact(proposing) {
    const id = await pass(await proposing);
    await dao.execute(id);
    return id;
  }

  return {
    dao,
    vote,
    close,
    pass,
    enact,
    propose,
    fails: (call, error) => expect(call).to.be.revertedWithCustomError(dao, error),
    keep: ({ cid = CID, size = PIECE.size, payload = "0x", seed = "", from = stranger } = {}) =>
      propose("proposeCID", [cid, size, payload, seed, ""], from),
    drop: (cid = CID) => propose("proposeRemoval", [cid, ""]),
    seat: (account, member = true) => propose("proposeMembership", [account, member, ""]),
    amend: (changes) => propose("proposeTerms", [daoTerms(changes), ""]),
    pay: (account, amount, token = FIL) => propose("proposeWithdrawal", [token, account, amount, ""]),
    give: (value) => stranger.sendTransaction({ to: dao, value }),
    storageOf: async (id) => (await dao.getProposal(id)).storageId,
  };
}

export async function freshDao(options = {}) {
  await resetWorld();
  return openDao(options);
}

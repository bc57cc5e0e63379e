import { expect } from "chai";
import { Contract, MaxUint256, parseEther, ZeroAddress } from "ethers";
import { DAY, MIN_DEAL_DURATION } from "../../support/actors.ts";
import { payee, PAYLOAD, PIECE, world } from "../support/world.ts";
import { ann, atTime, ben, cat, CID, dan, daoTerms, FIL, freshDao, PERIOD, State, tryDeploy } from "./support.ts";

const { ethers, stranger, bounties, pins } = world;

const STARTER_ABI = [
  "function createCIDProposal(bytes cidraw, uint256 size)",
  "function voteCIDProposal(uint256 proposalID, bool upvote)",
  "function votingIsExpired(uint256 proposalID) view returns (bool)",
  "function proposalCount() view returns (uint256)",
  "function proposals(uint256) view returns (uint256, address, bytes, uint256, uint256, uint256, uint256, uint256)",
  "function cidSet(bytes) view returns (bool)",
  "function cidSizes(bytes) view returns (uint256)",
];

describe("DataDAO: voting", () => {
  it("serves a dApp that knows only the starter kit's calls", async () => {
    const { dao, close } = await freshDao();
    const kit = new Contract(dao.target, STARTER_ABI, stranger);
    expect([...(await kit.proposals(1))]).to.deep.equal([0n, ZeroAddress, "0x", 0n, 0n, 0n, 0n, 0n]);
    const { timestamp } = await (await (await kit.createCIDProposal(CID, PIECE.size)).wait()).getBlock();
    for (const [voter, up] of [
      [ann, true],
      [ben, false],
      [cat, true],
    ]) {
      await kit.connect(voter).voteCIDProposal(1, up);
    }
    const times = [timestamp, timestamp + 30 * PERIOD].map(BigInt);
    expect([...(await kit.proposals(1))]).to.deep.equal([1n, stranger.address, CID, 2048n, 2n, 1n, ...times]);
    expect([await kit.proposalCount(), await kit.votingIsExpired(1)]).to.deep.equal([1n, false]);

    await close(1);
    expect([await kit.votingIsExpired(1), await kit.cidSet(CID), await kit.cidSizes(CID)]).to.deep.equal([
      true,
      false,
      0n,
    ]);
    await dao.execute(1);
    expect([await kit.cidSet(CID), await kit.cidSizes(CID)]).to.deep.equal([true, 2048n]);
    expect(await kit.cidSet("0x")).to.equal(false);
  });

  it("does not show a removal to such a dApp as a proposal to keep the CID", async () => {
    const { dao, keep, drop, enact } = await freshDao();
    await enact(keep());
    const id = await drop();
    expect((await dao.proposals(id)).slice(0, 4)).to.deep.equal([id, stranger.address, "0x", 0n]);
    expect((await dao.getProposal(id)).content.cid).to.equal(CID);
  });

  it("shows voters the whole proposal and each other's votes", async () => {
    const { dao, vote, fails } = await freshDao();
    await dao.proposeCID(CID, PIECE.size, PAYLOAD, "https://example.org/seed", "Maps");
    await vote(1, [ben], [ann]);
    const { content, description, quorum } = await dao.getProposal(1);
    expect([...content, description, quorum]).to.deep.equal([
      CID,
      2048n,
      PAYLOAD,
      "https://example.org/seed",
      "Maps",
      2n,
    ]);
    expect((await dao.getVotes(1)).toArray(true)).to.deep.equal([
      [ben.address, true],
      [ann.address, false],
    ]);
    await fails(dao.proposeCID(CID, PIECE.size, "0x", "", "x".repeat(1025)), "TextTooLong").withArgs(1024);
    for (const id of [0, 2]) await fails(dao.votingIsExpired(id), "ProposalUnknown").withArgs(id);
  });

  it("takes a vote only from a member, once, not on its own proposal, and until the very second of expiry", async () => {
    const { dao, keep, vote, fails } = await freshDao();
    const id = await keep({ from: ann });
    await fails(vote(id, [dan]), "NotVoter");
    await fails(vote(id, [ann]), "OwnProposal");
    const { expiresAt } = await dao.getProposal(id);
    await vote(id, [ben]);
    await fails(vote(id, [], [ben]), "AlreadyVoted");
    await atTime(expiresAt - 1n);
    await vote(id, [cat]);
    await atTime(expiresAt);
    await fails(vote(id, [cat]), "ProposalInState").withArgs(State.Passed);
  });

  for (const [name, up, down, state] of [
    ["passes with the quorum's majority", [ann, ben], [cat], State.Passed],
    ["fails with no quorum", [ann, ben], [], State.Failed],
    ["fails, and is not rejected, on downvotes short of the quorum", [], [ann, ben], State.Failed],
    ["fails on a tie", [ann, ben], [cat, dan], State.Failed],
    ["is rejected by the quorum's majority", [ann], [ben, cat], State.Rejected],
  ]) {
    it(`finds that a proposal ${name}`, async () => {
      const { dao, keep, vote, close, fails } = await freshDao({ members: [ann, ben, cat, dan], quorum: 3 });
      const id = await keep();
      await vote(id, up, down);
      await fails(dao.execute(id), "ProposalInState").withArgs(State.Voting);
      expect(await dao.stateOf(await close(id))).to.equal(state);
      if (state === State.Passed) await dao.execute(id);
      await fails(dao.execute(id), "ProposalInState");
      expect(await dao.cidSet(CID)).to.equal(state === State.Passed);
    });
  }

  it("lets a passed proposal lapse after 30 days", async () => {
    const { dao, pay, pass, fails } = await freshDao();
    const ids = [await pay(dan, 1), await pay(dan, 2)];
    await pass(...ids);
    const lastOf = async (id) => (await dao.getProposal(id)).expiresAt + 30n * 86_400n - 1n;
    await atTime(await lastOf(ids[0]));
    await dao.execute(ids[0]);
    await atTime((await lastOf(ids[1])) + 1n);
    await fails(dao.execute(ids[1]), "ProposalInState").withArgs(State.Lapsed);
  });

  describe("members", () => {
    it("vote as they stood when the proposal was made, however often that has changed since", async () => {
      const { dao, keep, seat, enact, vote, pass, fails, amend } = await freshDao({ votingPeriod: 120 });
      const [joining, leaving, longer] = [await seat(dan), await seat(ann, false), await amend({ votingPeriod: DAY })];
      await pass(joining, leaving, longer);
      await dao.execute(longer);
      const back = await dao.proposalCount();

      // All in one epoch.
      await ethers.provider.send("evm_setAutomine", [false]);
      const gasLimit = 2_000_000;
      await dao.createCIDProposal(CID, PIECE.size, { gasLimit });
      await dao.execute(joining, { gasLimit });
      await dao.execute(leaving, { gasLimit });
      await dao.createCIDProposal(CID, PIECE.size, { gasLimit });
      await ethers.provider.send("evm_setAutomine", [true]);
      await ethers.provider.send("evm_mine", []);
      const [before, after] = [back + 1n, back + 2n];
      expect((await dao.getProposal(before)).createdAt).to.equal((await dao.getProposal(after)).createdAt);
      expect([...(await dao.getMembers())]).to.have.members([ben.address, cat.address, dan.address]);
      await fails(vote(before, [dan]), "NotVoter");
      await fails(vote(after, [ann]), "NotVoter");
      await vote(before, [ann]);
      await vote(after, [dan]);

      const returning = await seat(ann);
      await atTime((await dao.getProposal(returning)).proposedAt + 100n);
      const meanwhile = await keep();
      await enact(returning);
      expect(await dao.stateOf(meanwhile)).to.equal(State.Voting);
      await fails(vote(meanwhile, [ann]), "NotVoter");
      await vote(await keep(), [ann]);
    });

    it("can always meet the quorum, even in a DAO of two or one", async () => {
      const { dao, keep, seat, enact, fails } = await freshDao({ members: [ann, ben], quorum: 5 });
      expect((await dao.getProposal(await keep())).quorum).to.equal(2);
      expect((await dao.getProposal(await enact(keep({ from: ann })))).quorum).to.equal(1);
      await enact(seat(ben, false));
      await fails(keep({ from: ann }), "NobodyCouldVote");
      await enact(seat(cat));
      expect([...(await dao.getMembers())]).to.deep.equal([ann.address, cat.address]);
    });

    it("cannot leave the last one with a deposit that nobody could pay", async () => {
      const most = parseEther("1000");
      const { dao, seat, amend, enact, fails } = await freshDao({ members: [ann, ben] });
      await fails(amend({ deposit: most + 1n }), "TermOutOfBounds").withArgs("deposit");
      await enact(seat(ben, false));
      await enact(amend({ deposit: most }));
      await enact(seat(cat));
      expect([await dao.isMember(cat), await dao.owed(FIL, stranger)]).to.deep.equal([true, most]);
    });

    it("never lose their last one", async () => {
      const { dao, seat, pass, fails } = await freshDao({ members: [ann, ben] });
      const ids = [await seat(ann, false), await seat(ben, false)];
      await pass(...ids);
      await dao.execute(ids[0]);
      await fails(dao.execute(ids[1]), "MemberCountOutOfRange");
      await fails(seat(ben, false), "MemberCountOutOfRange");
    });

    it("are not brought back by a twin of the proposal that admitted them", async () => {
      const { dao, seat, pass, enact, fails } = await freshDao();
      const ids = [await seat(dan), await seat(dan)];
      await pass(...ids);
      await dao.execute(ids[0]);
      await enact(seat(dan, false));
      await fails(dao.execute(ids[1]), "ProposalInState").withArgs(State.Superseded);
    });

    it("must be real changes, of accounts that can vote", async () => {
      const { dao, seat, fails } = await freshDao();
      await fails(seat(ann), "MembershipUnchanged").withArgs(ann.address, true);
      await fails(seat(dan, false), "MembershipUnchanged").withArgs(dan.address, false);
      for (const account of [ZeroAddress, dao.target]) await fails(seat(account), "UnusableAccount");
      await fails(tryDeploy({ members: [] }), "MemberCountOutOfRange");
      await fails(tryDeploy({ members: [ann, ann] }), "MembershipUnchanged");
    });
  });

  describe("terms", () => {
    it("change by vote, for later proposals only", async () => {
      const { dao, keep, amend, pass, vote, close, storageOf } = await freshDao();
      const change = await amend({ quorum: 3, votingPeriod: 120, replicas: 2 });
      await pass(change);
      const earlier = await keep();
      await dao.execute(change);
      expect((await dao.getTerms(await dao.termsId())).replicas).to.equal(2);
      const later = await dao.getProposal(await keep());
      expect([later.quorum, later.expiresAt - later.proposedAt]).to.deep.equal([3n, 3600n]);

      await vote(earlier, [ann, ben]);
      await dao.execute(await close(earlier));
      expect((await bounties.getBounty(await storageOf(earlier))).terms.replicas).to.equal(1);
    });

    it("are not undone by a rival that was made before them", async () => {
      const { dao, amend, pass, fails } = await freshDao();
      const ids = [await amend({ cap: 1 }), await amend({ quorum: 3 })];
      await pass(...ids);
      await dao.execute(ids[1]);
      await fails(dao.execute(ids[0]), "ProposalInState").withArgs(State.Superseded);
    });

    it("are refused out of bounds, at deployment and in a proposal", async () => {
      const { amend, fails } = await freshDao();
      const bad = {
        quorum: [0],
        votingPeriod: [119, 90 * DAY + 1],
        replicas: [0, 17],
        duration: [MIN_DEAL_DURATION - 1, 36_500 * DAY + 1],
        baseRate: [daoTerms().maxRate + 1n],
        maxRate: [parseEther("0.01") + 1n],
        gateway: ["x".repeat(161)],
      };
      for (const [name, values] of Object.entries(bad)) {
        for (const value of values) await fails(amend({ [name]: value }), "TermOutOfBounds").withArgs(name);
      }
      await fails(amend({ rewardToken: payee("token"), reward: MaxUint256 }), "NotContract");
      await fails(tryDeploy({ quorum: 0 }), "TermOutOfBounds");
      for (const parts of [
        [dan, pins],
        [bounties, dan],
      ]) {
        await fails(ethers.deployContract("DataDAO", [...parts, [ann], daoTerms()]), "NotContract");
      }
    });
  });
});

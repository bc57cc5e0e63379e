import { expect } from "chai";
import { parseEther, ZeroAddress } from "ethers";
import { DAY, maskedAddress } from "../../support/actors.ts";
import { bind, fill, quit, reserve } from "../support/bounties.ts";
import { claim, payee, PAYLOAD, PIECE, world } from "../support/world.ts";
import { ann, ben, cat, CID, COST, dan, DEPOSIT, FIL, freshDao, Habit, openDao, TREASURY } from "./support.ts";

const { ethers, actors, pins, replicas, miners, oracle, other, stranger, balanceOf } = world;
const REWARD = parseEther("2");

/** What `collect` really pays out in FIL. */
async function collected(dao, account) {
  const recipient = payee(account.address);
  const before = await balanceOf(recipient);
  await dao.connect(account).collect(FIL, account, recipient);
  return (await balanceOf(recipient)) - before;
}

describe("DataDAO: deposits", () => {
  it("are asked exactly, of anyone but members, and are not treasury", async () => {
    const { dao, keep, pay, pass, fails } = await freshDao({ deposit: DEPOSIT, value: 0n });
    for (const value of [0n, DEPOSIT + 1n]) {
      await fails(dao.createCIDProposal(CID, PIECE.size, { value }), "WrongDeposit").withArgs(DEPOSIT, value);
    }
    await fails(dao.connect(ann).createCIDProposal(CID, PIECE.size, { value: DEPOSIT }), "WrongDeposit");
    const [id, theft] = [await keep({ from: ann }), await pay(dan, 1n)];
    await pass(id, theft);
    await dao.execute(id);
    await fails(dao.fund(id), "TreasuryTooSmall").withArgs(COST, 0);
    await fails(dao.execute(theft), "TreasuryTooSmall").withArgs(1, 0);
    expect(await balanceOf(dao)).to.equal(DEPOSIT);
  });

  it("come back once, after the vote, whether it passes, is ignored or can never be executed", async () => {
    const { dao, keep, pay, pass, close, fails } = await freshDao({ deposit: DEPOSIT });
    const [passed, hopeless, ignored] = [await keep(), await pay(dan, 100n * TREASURY), await keep()];
    await fails(dao.releaseDeposit(passed), "ProposalInState");
    await pass(passed, hopeless);
    await close(ignored);
    await dao.execute(passed);
    for (const id of [hopeless, ignored]) await dao.connect(other).releaseDeposit(id);
    for (const id of [passed, hopeless, ignored]) await fails(dao.releaseDeposit(id), "NoDepositHeld");
    expect(await collected(dao, stranger)).to.equal(3n * DEPOSIT);
    await fails(collected(dao, stranger), "NothingOwed");
    expect([await dao.treasury(FIL), await balanceOf(dao)]).to.deep.equal([TREASURY - COST, TREASURY - COST]);
  });

  it("go to the treasury if the members reject the proposal", async () => {
    const { dao, keep, vote, close } = await freshDao({ deposit: DEPOSIT });
    const id = await keep();
    await vote(id, [ann], [ben, cat]);
    await expect(dao.releaseDeposit(await close(id)))
      .to.emit(dao, "DepositReleased")
      .withArgs(id, true);
    expect([await dao.treasury(FIL), await dao.owed(FIL, stranger)]).to.deep.equal([TREASURY + DEPOSIT, 0n]);
  });

  it("hold nothing up if the proposer refuses payments", async () => {
    const { dao, pass } = await freshDao({ deposit: DEPOSIT });
    const wallet = await ethers.deployContract("Wallet");
    const call = (name, args, value = 0n) =>
      wallet.execute(dao, dao.interface.encodeFunctionData(name, args), { value });
    await wallet.refusePayments();
    await call("createCIDProposal", [CID, PIECE.size], DEPOSIT);
    await dao.execute(await pass(1));
    await expect(call("collect", [FIL, wallet.target, wallet.target])).to.be.revertedWithCustomError(wallet, "Refused");
    await call("collect", [FIL, wallet.target, payee("wallet")]);
    expect(await balanceOf(payee("wallet"))).to.equal(DEPOSIT);
  });
});

describe("DataDAO: withdrawals", () => {
  it("leave the treasury at execution, which waits for the money, and are pulled", async () => {
    const { dao, pay, pass, give, fails } = await freshDao();
    const ids = [await pay(dan, TREASURY), await pay(dan, 5n)];
    await pass(...ids);
    await dao.execute(ids[0]);
    await fails(dao.execute(ids[1]), "TreasuryTooSmall");
    await give(5n);
    await dao.execute(ids[1]);
    expect(await collected(dao, dan)).to.equal(TREASURY + 5n);
    await give(7n);
    expect(await dao.treasury(FIL)).to.equal(7n);
  });

  it("are collected by their recipient alone, or sent on to it by a member", async () => {
    const { dao, pay, enact, fails } = await freshDao();
    const exchange = payee("exchange");
    await enact(pay(exchange, 9n));
    await fails(dao.collect(FIL, exchange, exchange), "NotCollector");
    await fails(dao.connect(ann).collect(FIL, exchange, ann), "NotCollector");
    await fails(dao.collect(FIL, stranger, ZeroAddress), "UnusableAccount");
    await dao.connect(ann).collect(FIL, exchange, exchange);
    expect(await balanceOf(exchange)).to.equal(9n);
    for (const account of [ZeroAddress, dao.target]) await fails(pay(account, 1n), "UnusableAccount");
    await fails(pay(dan, 1n, exchange), "NotContract");
  });

  it("cannot be collected twice by calling back", async () => {
    const { dao, pay, enact, fails } = await freshDao();
    const wallet = await ethers.deployContract("Wallet");
    await enact(pay(wallet, 9n));
    const data = dao.interface.encodeFunctionData("collect", [FIL, wallet.target, wallet.target]);
    await wallet.callOnPayment(dao, data);
    await fails(wallet.execute(dao, data), "NothingOwed");
  });

  it("cannot name a token by its actor ID, under which what is owed of it would pass for treasury", async () => {
    const { pay, amend, fails } = await freshDao();
    // On Filecoin every contract answers at such an address too.
    const alias = maskedAddress(987_654);
    const token = await ethers.deployContract("OddToken");
    await ethers.provider.send("hardhat_setCode", [alias, await token.getDeployedCode()]);
    await fails(pay(dan, 1n, alias), "NotContract");
    await fails(amend({ rewardToken: alias }), "NotContract");
  });

  it("of a token that calls back cannot promise the same tokens twice", async () => {
    const { dao, pay, pass, fails } = await freshDao();
    const token = await ethers.deployContract("OddToken");
    await token.mint(dao, 100n);
    const ids = [await pay(dan, 100n, token), await pay(ann, 100n, token)];
    await pass(...ids);
    await dao.execute(ids[0]);
    await token.callOnTransfer(dao, dao.interface.encodeFunctionData("execute", [ids[1]]));
    await fails(dao.connect(dan).collect(token, dan, dan), "TreasuryTooSmall").withArgs(100, 0);
  });
});

describe("DataDAO: rewards", () => {
  it("are paid once, when a copy is proven, to whoever brought the CID in", async () => {
    const { dao, keep, drop, enact, fails, storageOf } = await freshDao({ reward: REWARD, replicas: 2 });
    const id = await enact(keep({ from: dan }));
    await fails(dao.releaseReward(id), "NotStoredYet");
    const reserved = await reserve(1, miners[0]);
    await fails(dao.releaseReward(id), "NotStoredYet");
    const { replica } = await bind(reserved);
    await fails(dao.releaseReward(await enact(keep())), "NoRewardDue");
    await dao.connect(other).releaseReward(id);
    expect(await collected(dao, dan)).to.equal(REWARD);
    await fails(dao.releaseReward(id), "NoRewardDue");

    await enact(drop());
    const again = await enact(keep({ from: dan }));
    await bind(await reserve(await storageOf(again), miners[0]), replica);
    await fails(dao.releaseReward(again), "NoRewardDue");
  });

  it("need a fresh check of a live copy", async () => {
    const { dao, keep, enact, fails } = await freshDao({ reward: REWARD });
    const id = await enact(keep());
    const held = await fill(1, miners[0]);
    await actors.advance(DAY + 1);
    await fails(dao.releaseReward(id), "NotStoredYet");
    await replicas.check(held.replica.id, "0x");
    await dao.releaseReward.staticCall(id);
    await quit(held);
    await fails(dao.releaseReward(id), "NotStoredYet");
  });

  it("are paid for a payload once its request has a whole copy, and wait for the treasury", async () => {
    const { dao, keep, enact, give, fails } = await freshDao({ reward: REWARD, value: 0n });
    const id = await enact(keep({ cid: PAYLOAD, size: 1500 }));
    await fails(dao.releaseReward(id), "NotStoredYet");
    await give(COST);
    await dao.fund(id);
    await pins.connect(oracle).accept(1, PAYLOAD, [PIECE]);
    await fails(dao.releaseReward(id), "NotStoredYet");
    await world.report(await world.store(miners[0]), claim(1));
    await fails(dao.releaseReward(id), "TreasuryTooSmall").withArgs(REWARD, 0);
    await give(REWARD);
    await dao.releaseReward(id);
    expect(await collected(dao, stranger)).to.equal(REWARD);
  });

  it("are those of the terms under which the proposal was made", async () => {
    const { dao, keep, amend, enact, fails } = await freshDao();
    const id = await enact(keep());
    const change = await enact(amend({ reward: REWARD }));
    await fill(1, miners[0]);
    for (const each of [id, change]) await fails(dao.releaseReward(each), "NoRewardDue");
  });

  it("in a token survive one that is frozen, returns false or returns nothing", async () => {
    await freshDao();
    const token = await ethers.deployContract("OddToken");
    const { dao, keep, enact, fails } = await openDao({ rewardToken: token.target, reward: 70n });
    await token.mint(dao, 100n);
    await token.setHabit(Habit.Frozen);
    const id = await enact(keep());
    await fill(1, miners[0]);
    await expect(dao.releaseReward(id)).to.be.revertedWithCustomError(token, "Frozen");
    await token.setHabit(Habit.ReturnsFalse);
    await dao.releaseReward(id);
    await fails(dao.collect(token, stranger, dan), "SafeERC20FailedOperation");
    await token.setHabit(Habit.ReturnsNothing);
    await dao.collect(token, stranger, dan);
    expect([await token.balanceOf(dan), await dao.treasury(token)]).to.deep.equal([70n, 30n]);
    expect(await dao.treasury(FIL)).to.equal(TREASURY - COST);
  });
});

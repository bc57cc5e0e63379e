import { expect } from "chai";
import { DAY } from "../../support/actors.ts";
import { describeRuns, outcomeOf } from "../invariants/runs.ts";
import { bind, tryClaim, readClaim } from "../support/bounties.ts";
import { payloadCid, pieceCid, somePiece } from "../support/pieces.ts";
import { payee, PIECE, world } from "../support/world.ts";
import { ann, ben, cat, CID, COST, dan, FIL, openDao, State } from "./support.ts";

const { actors, bounties, pins, replicas, miners, oracle, stranger, balanceOf } = world;
const [DEPOSIT, REWARD] = [COST / 3n, COST / 5n];
const CONTENTS = [{ cid: CID }, { cid: pieceCid(somePiece("second")) }, { cid: payloadCid("third"), size: 1500 }];
const ACCOUNTS = [stranger, dan, ann];
const SINK = payee("solvency");
const sum = (amounts) => amounts.reduce((total, amount) => total + amount, 0n);

function start(random, note) {
  let opening;
  const withDao = (step) => async () =>
    step(await (opening ??= openDao({ deposit: DEPOSIT, reward: REWARD, value: 0n })));
  /** What the test itself knows: all that was paid in, and each proposal's deposit until it is released. */
  const books = { paidIn: 0n, deposits: new Map(), due: new Map(ACCOUNTS.map(({ address }) => [address, 0n])) };
  const proposals = [];
  const funded = new Set();
  const credit = (address, amount) => books.due.set(address, books.due.get(address) + amount);

  function release({ id, proposer, rejected }) {
    if (!rejected) credit(proposer, books.deposits.get(id) ?? 0n);
    note("a forfeit", rejected && books.deposits.has(id));
    books.deposits.delete(id);
  }

  async function attempt(dao, method, ...args) {
    const { receipt, refusal } = await outcomeOf(dao, dao[method](...args));
    note(receipt ? method : refusal);
    for (const log of receipt?.logs.filter(({ eventName }) => eventName === "ProposalFunded") ?? []) {
      expect([funded.has(log.args.id), log.args.amount]).to.deep.equal([false, COST]);
      funded.add(log.args.id);
    }
    return receipt !== undefined;
  }

  const onProposal = (step) =>
    withDao(({ dao }) => proposals.length > 0 && step(dao, random.pick(proposals.slice(-8))));

  const operations = {
    decide: withDao(async ({ dao, keep, drop, pay, vote, close }) => {
      const content = random.pick(CONTENTS);
      const kind = random.weighted({ keep: 4, drop: (await dao.cidSet(content.cid)) ? 2 : 0, pay: 1 });
      const from = kind === "keep" ? random.pick(ACCOUNTS) : stranger;
      const payment = kind === "pay" ? COST / BigInt(1 + random.below(4)) : 0n;
      const make = {
        keep: () => keep({ ...content, from }),
        drop: () => drop(content.cid),
        pay: () => pay(dan, payment),
      };
      const id = await make[kind]();
      if (from !== ann) books.deposits.set(id, DEPOSIT);
      books.paidIn += from === ann ? 0n : DEPOSIT;
      const rejected = random.chance(15);
      await vote(id, rejected ? [] : [ben, cat], rejected ? [ben, cat] : []);
      await close(id);
      proposals.push({ id, proposer: from.address, rejected, payment });
      if (random.chance(70)) await execute(dao, proposals.at(-1));
    }),
    execute: onProposal(execute),
    fund: withDao(async ({ dao }) => attempt(dao, "fund", (await dao.getEntry(random.pick(CONTENTS).cid)).unfunded)),
    reclaim: onProposal((dao, { id }) => attempt(dao, "reclaim", id)),
    releaseDeposit: onProposal(async (dao, each) => (await attempt(dao, "releaseDeposit", each.id)) && release(each)),
    give: withDao(async ({ give }) => {
      const amount = (COST * BigInt(random.below(150))) / 100n;
      await give(amount);
      books.paidIn += amount;
    }),
    collect: withDao(({ dao }) => collect(dao, random.pick(ACCOUNTS))),
    storeAndReward: withDao(async ({ dao }) => {
      const { storageId, addedBy } = await dao.getEntry(CID);
      const miner = random.pick(miners);
      if (storageId === 0n || (await outcomeOf(bounties, tryClaim(storageId, miner))).refusal) return;
      const { replica } = await bind(await readClaim(await bounties.claimCount(), miner));
      await actors.advance(DAY / 2);
      await replicas.check(replica.id, "0x");
      if (await attempt(dao, "releaseReward", addedBy))
        credit(proposals.find(({ id }) => id === addedBy).proposer, REWARD);
    }),
    accept: withDao(async ({ dao }) => {
      const { storageId } = await dao.getEntry(CONTENTS[2].cid);
      await outcomeOf(pins, pins.connect(oracle).accept(storageId, CONTENTS[2].cid, [PIECE]));
    }),
    wait: () => actors.advance(random.pick([1, 25, 100]) * DAY),
  };

  async function execute(dao, proposal) {
    note("a superseded proposal", (await dao.stateOf(proposal.id)) === BigInt(State.Superseded));
    if (!(await attempt(dao, "execute", proposal.id))) return;
    release(proposal);
    credit(dan.address, proposal.payment);
  }

  async function collect(dao, account) {
    const before = await balanceOf(SINK);
    await attempt(dao.connect(account), "collect", FIL, account, SINK);
    expect((await balanceOf(SINK)) - before).to.equal(books.due.get(account.address));
    books.due.set(account.address, 0n);
  }

  const verify = withDao(async ({ dao }) => {
    const others = sum([...books.deposits.values(), ...books.due.values()]);
    expect(await balanceOf(dao)).to.equal((await dao.treasury(FIL)) + others);
  });

  /** Once every CID is dropped and every term is over, all the money is with those who earned it or in the treasury. */
  const windUp = withDao(async ({ dao, propose, enact }) => {
    for (const { cid } of CONTENTS) if (await dao.cidSet(cid)) await enact(propose("proposeRemoval", [cid, ""], ann));
    await actors.advance(400 * DAY);
    for (const proposal of proposals) {
      if (await attempt(dao, "releaseDeposit", proposal.id)) release(proposal);
      await attempt(dao, "reclaim", proposal.id);
    }
    for (const account of ACCOUNTS) await collect(dao, account);
    const earned = sum(await Promise.all(miners.map(({ id }) => bounties.earningsOf(id))));
    expect(await balanceOf(dao)).to.equal(await dao.treasury(FIL));
    expect((await balanceOf(dao)) + (await balanceOf(SINK)) + earned).to.equal(books.paidIn);
  });

  const weights = { decide: 8, execute: 2, fund: 3, reclaim: 1, releaseDeposit: 2, give: 4, collect: 1 };
  return { weights: { ...weights, storeAndReward: 2, accept: 1, wait: 1 }, operations, verify, windUp };
}

describeRuns("DataDAO's books", {
  runs: 2,
  steps: 70,
  mustReach: ["a forfeit", "a superseded proposal", "fund", "reclaim", "releaseReward", "collect", "TreasuryTooSmall"],
  start,
});

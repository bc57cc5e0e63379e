import { expect } from "chai";
import { ProRata } from "./support/pro-rata.ts";
import { seededRandom } from "./support/random.ts";
import { payee, resetWorld, world } from "./support/world.ts";

const people = ["ann", "bob", "cat", "dan"].map(payee);
const [ann, bob] = people;
const FIL = 10n ** 18n;

describe("A shared budget", () => {
  let harness;

  async function claimedBy(person) {
    await harness.claim(person);
    return harness.claimed(person);
  }

  beforeEach(async () => {
    await resetWorld();
    harness = await world.ethers.deployContract("BudgetHarness");
  });

  it("gives a late contributor no part in earlier spending or earlier releases", async () => {
    await harness.contribute(ann, 1000);
    await harness.spendAndRelease(600, 300);
    await harness.contribute(bob, 300);
    expect(await claimedBy(bob)).to.equal(0);
    await harness.spendAndRelease(200, 200);
    expect(await claimedBy(ann)).to.equal(300 + 50);
    expect(await claimedBy(bob)).to.equal(150);
    expect(await claimedBy(ann)).to.equal(350);
  });

  it("survives the largest top-up of the smallest balance, again and again", async () => {
    const allFil = 2_000_000_000n * FIL;
    await harness.contribute(ann, allFil);
    for (let round = 0; round < 6; round++) {
      await harness.spendAndRelease((await harness.budget()).balance - 1n, 0);
      await harness.contribute(bob, allFil);
    }
    await harness.spendAndRelease(0, allFil);
    expect(await claimedBy(ann)).to.equal(0);
    expect(await claimedBy(bob)).to.be.within(allFil - 1n, allFil);
  });

  it("stays pro rata through 120 top-ups that each come when it is nearly spent", async () => {
    const random = seededRandom("budget");
    const exact = new ProRata();
    const topUps = 120;
    let [balance, released] = [0n, 0n];
    for (let round = 0; round < topUps; round++) {
      // Ann puts in only the first amount and claims only at the end.
      const person = round === 0 ? ann : random.pick(people.slice(1));
      const amount = FIL + random.bigint(60);
      await harness.contribute(person, amount);
      exact.contribute(person, amount, balance);
      balance += amount;

      const left = balance / BigInt(2 + random.below(200));
      const release = random.bigint(62) % (balance - left);
      await harness.spendAndRelease(balance - left - release, release);
      exact.release(release);
      [balance, released] = [left, released + release];
      if (random.chance(20)) await harness.claim(random.pick(people.slice(1)));
    }

    let total = 0n;
    for (const person of people) {
      const claimed = await claimedBy(person);
      expect(claimed).to.be.closeTo(exact.owed(person), 2 * topUps);
      total += claimed;
    }
    const { era, unclaimed } = await harness.budget();
    expect(era).to.be.above(4);
    expect(total + unclaimed).to.equal(released);
    expect(unclaimed).to.be.at.most(BigInt(people.length) * (era + 1n));
  });
});

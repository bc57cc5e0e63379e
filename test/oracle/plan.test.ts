import { expect } from "chai";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { planDeals } from "../../oracle/upkeep/plan.ts";

const DAY = 2880;
const END = 400 * DAY;
const deal = (owner, changes = {}) => ({
  owner,
  provider: owner,
  state: "active",
  startEpoch: 0,
  endEpoch: END,
  faultySince: null,
  ...changes,
});
const need = (changes = {}) => ({
  wanted: 1,
  neededUntil: 1000 * DAY,
  duration: 1000 * DAY,
  repairThreshold: 0,
  renewThreshold: 0,
  ...changes,
});
const plan = (needs, deals, epoch, avoided = []) => planDeals(needs, deals, epoch, LOCAL_SETTINGS, new Set(avoided));

describe("the plan for an aggregate's deals", () => {
  for (const [what, renewThreshold, lead] of [
    ["the oracle's threshold if the order names none", 0, 30 * DAY],
    ["the order's threshold", 50 * DAY, 50 * DAY],
    ["the time that sealing needs if the threshold is shorter", 1, 14 * DAY],
    ["half the deal's term if the threshold is longer", 900 * DAY, 200 * DAY],
  ]) {
    it(`renews by ${what}`, () => {
      const at = (epoch) => plan([need({ renewThreshold })], [deal(1)], epoch);
      expect(at(END - lead - 1)).to.deep.include({ missing: [], turnsAt: END - lead });
      expect(at(END - lead).missing).to.deep.equal([600 * DAY + lead]);
    });
  }

  it("does not renew a deal that outlasts its orders", () => {
    expect(plan([need({ neededUntil: END })], [deal(1)], END - 1)).to.deep.include({ missing: [], turnsAt: Infinity });
  });

  it("waits for a faulty sector as long as the least patient order that needs it", () => {
    const deals = [deal(1), deal(2, { state: "faulty", faultySince: 100 })];
    const needs = [need({ repairThreshold: 1 }), need({ wanted: 2, repairThreshold: 50 }), need({ wanted: 2 })];
    expect(plan(needs, deals, 150)).to.deep.include({ missing: [], turnsAt: 151 });
    expect(plan(needs, deals, 151).missing).to.have.length(1);
  });

  it("counts a deal under way, and counts an owner's old and new deals as one copy", () => {
    const deals = [deal(1), deal(1, { state: "proposed", endEpoch: 3 * END }), deal(2, { state: "failed" })];
    const needs = [need(), need({ wanted: 2, neededUntil: END - DAY })];
    expect(plan(needs, deals, END - 20 * DAY).missing).to.deep.equal([19 * DAY]);
  });

  it("replaces an avoided provider's copy once, however often it comes and goes", () => {
    const needs = [need({ wanted: 2 })];
    expect(plan(needs, [deal(1), deal(2)], 0, [1]).missing).to.have.length(1);
    for (const avoided of [[1], [], [2]]) {
      expect(plan(needs, [deal(1), deal(2), deal(3, { state: "proposed" })], 0, avoided).missing).to.deep.equal([]);
    }
  });

  for (const [wanted, most] of [
    [1, 3],
    [2, 4],
    [5, 10],
  ]) {
    it(`stops at ${most} deals for a target of ${wanted} if every replacement fails too`, () => {
      const deals = [];
      for (let round = 0; round < 20; round++) {
        const { missing } = plan(
          [need({ wanted })],
          deals,
          0,
          deals.map(({ provider }) => provider),
        );
        missing.forEach(() => deals.push(deal(deals.length)));
      }
      expect(deals).to.have.length(most);
    });
  }

  it("hands over from an avoided provider's deal near its end, without renewing it", () => {
    const deals = [deal(1), deal(2, { endEpoch: 3 * END })];
    const { missing, expiring } = plan([need()], deals, END - DAY, [1]);
    expect([missing, [...expiring]]).to.deep.equal([[], [deals[0]]]);
  });
});

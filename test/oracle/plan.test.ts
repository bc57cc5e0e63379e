import { expect } from "chai";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { planDeals } from "../../oracle/upkeep/plan.ts";

const DAY = 2880;
const END = 400 * DAY;
const deal = (owner, changes = {}) => ({
  owner,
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
const plan = (needs, deals, epoch) => planDeals(needs, deals, epoch, LOCAL_SETTINGS);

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
});

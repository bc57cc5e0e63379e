import { expect } from "chai";
import * as fc from "fast-check";
import { byRank, tierAfter, tierOf } from "../../oracle/reputation/order.ts";
import { firstByteMsOf, NO_DEALS, partsOf, scoreOf } from "../../oracle/reputation/score.ts";
import { strainAfter } from "../../oracle/reputation/strain.ts";
import { fade, NO_REQUESTS, NO_RESULTS, withBatch, withProbe, withRequest } from "../../oracle/reputation/tally.ts";
import { runs } from "../formats/support.ts";

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const SETTINGS = { probeIntervalMs: HOUR, scoreHalfLifeMs: 3 * DAY, avoidAfterMs: DAY };
const HALF_LIFE = SETTINGS.scoreHalfLifeMs;
const FAILURE = { ok: false, stage: "verify", reason: "Wrong bytes." };
const success = (firstByteMs = 50) => ({ ok: true, firstByteMs, bytes: 1, durationMs: firstByteMs });
const times = (count, value) => Array(count).fill(value);
const probed = (outcomes) => outcomes.reduce(withProbe, NO_RESULTS);
const score = (tally, deals = {}) => scoreOf(partsOf(tally, { ...NO_DEALS, ...deals }));
const holds = (...args) => fc.assert(fc.property(...args), runs(200));

const outcomes = fc.array(fc.oneof(fc.constant(FAILURE), fc.nat(60_000).map(success)), { maxLength: 60, size: "max" });
const tallies = fc
  .tuple(outcomes, outcomes, fc.nat(DAY))
  .map(([probes, requests, gap]) =>
    withBatch(probed(probes), requests.reduce(withRequest, NO_REQUESTS), gap, HALF_LIFE),
  );
const histories = fc.record(Object.fromEntries(Object.keys(NO_DEALS).map((kind) => [kind, fc.nat(50)])));

describe("a provider's score", () => {
  it("is a half with no history, stays between 0 and 1, and returns to a half as results fade", () => {
    expect(score(NO_RESULTS)).to.equal(0.5);
    holds(tallies, histories, fc.integer({ min: 20, max: 5000 }), (tally, deals, halfLives) => {
      expect(score(tally, deals)).to.be.within(0, 1);
      expect(score(fade(tally, halfLives * HALF_LIFE, HALF_LIFE))).to.equal(0.5);
    });
  });

  it("fades by half in a half-life, however often it is read, and not at all if the clock goes back", () => {
    holds(tallies, fc.nat(HALF_LIFE), (tally, first) => {
      const faded = fade(fade(tally, first, HALF_LIFE), HALF_LIFE - first, HALF_LIFE);
      for (const key of Object.keys(tally)) expect(faded[key]).to.be.closeTo(tally[key] / 2, 1e-9);
      expect(fade(tally, -first, HALF_LIFE)).to.deep.equal(tally);
    });
  });

  it("never rises by a bad result, nor falls by a good one", () => {
    holds(tallies, histories, (tally, deals) => {
      const before = score(tally, deals);
      const withOne = (kind) => score(tally, { ...deals, [kind]: deals[kind] + 1 });
      const worse = [score(withProbe(tally, FAILURE), deals), ...["refused", "faulted", "terminated"].map(withOne)];
      const better = [score(withProbe(tally, success()), deals), ...["accepted", "active"].map(withOne)];
      expect(before).to.be.within(Math.max(...worse), Math.min(...better));
    });
  });

  it("counts recent results for more than old ones", () => {
    const [good, bad] = [times(20, success()), times(20, FAILURE)];
    const after = (old, recent) => score(recent.reduce(withProbe, fade(probed(old), 2 * HALF_LIFE, HALF_LIFE)));
    expect(after(bad, good)).to.be.above(0.6);
    expect(after(good, bad)).to.be.below(0.4);
  });

  it("puts one that serves nothing below an unknown one, however good its deals", () => {
    expect(score(probed(times(10, FAILURE)), { accepted: 1000, active: 1000 })).to.be.below(0.3);
  });

  it("is lower for a slow first byte, but not for one that distance explains", () => {
    const [near, far, slow] = [5, 450, 10_000].map((ms) => probed(times(10, success(ms))));
    expect(score(far)).to.equal(score(near));
    expect(score(slow)).to.be.below(score(far));
    expect(firstByteMsOf(far)).to.be.closeTo(450, 1e-6);
  });

  it("hardly moves for a minute in which a million requests fail", () => {
    const earned = probed(times(48, success()));
    let tally = earned;
    for (let second = 0; second < 60; second++) {
      tally = withBatch(tally, { ...NO_REQUESTS, failed: 20_000 }, second === 0 ? Infinity : 1000, HALF_LIFE);
    }
    expect(score(earned) - score(tally)).to.be.below(0.02);
    expect(tally.unserved).to.equal(1_200_000);
  });

  it("lets clients' requests weigh no more than the probes, however long they go on", () => {
    holds(fc.integer({ min: 2, max: 100 }), fc.integer({ min: 1, max: 500 }), (probes, batches) => {
      const add = (tally, batch) => withBatch(tally, batch, DAY, HALF_LIFE);
      const tally = times(batches, { ...NO_REQUESTS, failed: 1000 }).reduce(add, probed(times(probes, success())));
      expect(partsOf(tally, NO_DEALS).retrieval).to.be.at.least(0.5 - 1e-9);
    });
  });
});

describe("the order of providers", () => {
  const placing = (id, pingMs, changes = {}) => ({
    ...{ id, pingMs, tier: pingMs === null ? null : tierOf(pingMs), score: 0.5, isAvoided: false },
    ...changes,
  });
  const order = (placings) => placings.toSorted(byRank).map(({ id }) => id);
  const tiersOf = (pings) => {
    let last = { tier: null, pingMs: null };
    return pings.map((pingMs) => (last = { tier: tierAfter(last, pingMs), pingMs }).tier);
  };

  it("is by ping while there is no history", () => {
    holds(fc.uniqueArray(fc.nat(1000)), (pings) => {
      expect(order(pings.map((ms) => placing(ms, ms)))).to.deep.equal(pings.toSorted((a, b) => a - b));
    });
  });

  it("is by score within a tier only, with the silent and then the avoided last", () => {
    const placings = [
      placing(5, 1, { score: 1, isAvoided: true }),
      placing(4, null, { score: 1 }),
      placing(3, 40, { score: 1 }),
      placing(2, 5, { score: 0.1 }),
      placing(1, 20, { score: 0.2 }),
    ];
    expect(order(placings)).to.deep.equal([1, 2, 3, 4, 5]);
  });

  it("keeps a provider in its tier through jitter and single spikes, and follows a real move", () => {
    holds(fc.array(fc.tuple(fc.integer({ min: 20, max: 37 }), fc.integer({ min: 20, max: 5000 }))), (pairs) => {
      expect(new Set(tiersOf([29, ...pairs.flat()]))).to.deep.equal(new Set([1]));
    });
    expect(tiersOf([20, 300, 300, 60])).to.deep.equal([1, 1, 4, 2]);
  });
});

describe("avoiding a provider", () => {
  /** Whether it is avoided after each of these probes. */
  function avoidedAfter(verdicts, gapMs = 15 * MINUTE, settings = SETTINGS) {
    let strain = { probedAt: null, strainMs: null, avoidedAt: null };
    return verdicts.map((verdict, index) => {
      strain = strainAfter(strain, verdict, new Date(index * gapMs), settings);
      return strain.avoidedAt !== null;
    });
  }
  const repeated = (count, verdicts) => times(count, verdicts).flat();

  it("takes the set time of failures, and twice that of successes to undo however long they lasted", () => {
    const avoided = avoidedAfter([...times(1000, "failed"), ...times(200, "passed")]);
    expect([avoided.indexOf(true), avoided.lastIndexOf(true)]).to.deep.equal([95, 999 + 191]);
  });

  it("takes four failures even if the node was stopped for long between them", () => {
    expect(avoidedAfter(times(9, "failed"), 30 * DAY)).to.not.include(true);
    expect(
      avoidedAfter(times(9, "failed"), 30 * DAY, { ...SETTINGS, probeIntervalMs: 30 * DAY }).indexOf(true),
    ).to.equal(3);
  });

  it("does not happen for an hour's outage each day, for excused failures, or when it is turned off", () => {
    expect(avoidedAfter(repeated(100, [...times(4, "failed"), ...times(92, "passed")]))).to.not.include(true);
    expect(avoidedAfter(["failed", ...times(1000, "excused"), "failed"])).to.not.include(true);
    expect(avoidedAfter(times(1000, "failed"), HOUR, { ...SETTINGS, avoidAfterMs: 0 })).to.not.include(true);
  });

  it("happens to one that fails half of its probes", () => {
    expect(avoidedAfter(repeated(200, ["failed", "passed"])).at(-1)).to.equal(true);
  });

  it("never turns twice within the set time, whatever the results", () => {
    const stretch = fc.tuple(fc.nat(250), fc.constantFrom("passed", "failed", "excused"));
    holds(fc.array(stretch, { minLength: 6 }), (stretches) => {
      const avoided = avoidedAfter(stretches.flatMap(([count, verdict]) => times(count, verdict)));
      const turns = avoided.flatMap((now, index) => (now === (avoided[index - 1] ?? false) ? [] : index));
      turns.forEach((turn, index) => expect(turn - (turns[index - 1] ?? -1)).to.be.at.least(96));
    });
  });
});

import { expect } from "chai";
import { CHECKS, problemsOf } from "./checks.ts";
import { FAULTS } from "./faults.ts";
import { readOptions, runCluster } from "./run.ts";

const request = ({ jobs }) => jobs.find(({ kind, target }) => kind !== "plain" && target > 1).acknowledged[0];
const liveDeal = ({ deals }) => deals.find(({ isLive }) => isLive);
const repeat = (name) => (evidence) =>
  evidence.transactions.push(
    evidence.transactions.find(({ events }) => events.some((each) => each.eventName === name)),
  );

/** Ways to spoil the evidence of a good run, each with the complaint that it must cause. */
const SPOILERS: [RegExp, (evidence) => unknown][] = [
  [/request \d+ .* of \d copies/, (evidence) => request(evidence).providers.pop()],
  [/request \d+ .* has 1 of/, (evidence) => request(evidence).providers.fill(1000)],
  [/upload \d+ .* has 0 of/, ({ jobs }) => (jobs.find(({ kind }) => kind === "plain").acknowledged[0].proven = 0)],
  [/were judged/, (evidence) => evidence.requestCount++],
  [/does not come back/, ({ jobs }) => (jobs[0].comesBack = false)],
  [/funded deals for a target/, (evidence) => evidence.deals.push(liveDeal(evidence))],
  [
    /is paid for in \d aggregates/,
    ({ aggregates, deals, jobs }) => {
      aggregates.push({ root: "other", pieces: jobs.map(({ root }) => root) });
      deals.push({ ...liveDeal({ deals }), root: "other" });
    },
  ],
  [/acceptance of request \d+ took effect 2/, repeat("RequestAccepted")],
  [/binding of request .* took effect 2/, repeat("ReplicaBound")],
  [/^1 attoFIL .* not accounted for/, ({ money }) => money.after--],
  [/idle in escrow/, ({ money }) => money.available++],
  [/holds money and has no live replica/, (evidence) => (liveDeal(evidence).isLive = false)],
  [/nonce 7 .* is pending/, ({ pending }) => pending.push({ from: "0x", nonce: 7 })],
  [/the call .* is sent/, ({ openCalls }) => openCalls.push({ key: "one", state: "sent" })],
  [/chain_events lacks a row/, ({ tables }) => tables.kept.chain_events.pop()],
  [/chain_requests has a row/, ({ tables }) => tables.replayed.chain_requests.pop()],
  [/exited/, ({ mishaps }) => mishaps.push("worker-1 exited by itself")],
  [/logged the oracle's key/, ({ logs, secrets }) => (logs["api-1"] += secrets["the oracle's key"])],
];

describe("a cluster under faults", () => {
  let run;

  before(async function () {
    this.timeout(900_000);
    run = await runCluster(readOptions({ requests: 42, seed: "1", bucketAge: "8s" }), console.log);
  });

  it("has met every kind of fault, and has had deals of both protocols and a refund", () => {
    expect(run.landed.map(({ kind }) => kind)).to.include.members(Object.values(FAULTS).flatMap(Object.keys));
    const deals = run.evidence.deals.map(({ protocol, isLive }) => (isLive ? protocol : "refunded"));
    expect(deals).to.include.members(["market", "direct", "refunded"]);
  });

  for (const name of Object.keys(CHECKS)) it(name, () => expect(problemsOf(name, run.evidence)).to.deep.equal([]));

  it("would notice each of these going wrong", () => {
    for (const [complaint, spoil] of SPOILERS) {
      const evidence = structuredClone(run.evidence);
      spoil(evidence);
      const problems = Object.keys(CHECKS).flatMap((name) => problemsOf(name, evidence));
      expect(
        problems.some((problem) => complaint.test(problem)),
        String(complaint),
      ).to.equal(true);
    }
  });
});

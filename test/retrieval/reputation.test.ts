import { expect } from "chai";
import { sql } from "kysely";
import { sampleProvider } from "../../oracle/providers/sample.ts";
import { drawRange } from "../../oracle/reputation/draw.ts";
import { probeProviders } from "../../oracle/reputation/probes.ts";
import { openReputation } from "../../oracle/reputation/reputation.ts";
import { reputationStages } from "../../oracle/reputation/stages.ts";
import { up } from "../../store/migrations/022-reputation.ts";
import { LOCAL_BOOST, providersIn, startWorld } from "../pipeline/support.ts";
import { operatorOf } from "../service/support.ts";
import { dagOf, rawBlock, sampleDag } from "../store/support.ts";
import { testLog, until } from "../support/helpers.ts";

const [CORRUPT, OFFLINE, SOUND] = [1000, 1001, 1002];
const HOLDERS = [CORRUPT, OFFLINE, SOUND];
const SPARES = [1003, 1004];
const KiB = 1024;

// Where the number of probes matters, a test pauses the node's rounds and runs them itself.
describe("the reputation of a node's providers", () => {
  const large = dagOf([rawBlock(600 * KiB, "large"), rawBlock(0, "empty"), rawBlock(200 * KiB, "medium")]);
  const small = sampleDag(20, 10 * KiB, "small");
  let world, operator, context, settings, request;

  before(async () => {
    world = await startWorld({
      hunters: false,
      settings: { probeIntervalMs: 400, avoidAfterMs: 3_600_000, sampleAgeMs: 3_600_000, bucketAgeMs: 3_600_000 },
      profiles: [...HOLDERS, ...SPARES].map((id) => ({
        ...LOCAL_BOOST,
        id,
        owner: id,
        latencyMs: id > SOUND ? 120 : 0,
      })),
    });
    operator = operatorOf(world);
    ({ context } = world.node);
    ({ settings } = context);
    // A busy machine adds to a ping, so they are sampled until one of each shows how near it is.
    await until("the holders are in the nearest tier", async () => {
      const tiers = (await Promise.all([...HOLDERS, ...SPARES].map(shown))).map(({ tier }) => tier);
      if (tiers.every((tier, index) => (index < HOLDERS.length ? tier === 1 : tier > 1))) return true;
      const far = HOLDERS.filter((_, index) => tiers[index] > 1);
      for (const id of far) await sampleProvider(context, id, new AbortController().signal);
    });
    await world.upload(large);
    await world.upload(small);
    const ids = [await world.pin(large.root, { replicas: 3 }), await world.pin(small.root, { replicas: 3 })];
    for (const id of ids) await world.reach(id, "dealing");
    await operator.ok("POST", "/v1/buckets/global/close");
    for (const id of ids) expect(providersIn(await world.reach(id, "stored"))).to.deep.equal(HOLDERS);
    [request] = ids;
  });
  after(() => world.stop());

  const shown = (id) => operator.ok("GET", `/v1/providers/${id}`);
  const retrievals = async (id) => (await shown(id)).scoreParts.retrieval;
  const avoided = async () => [...(await context.reputation.avoided())].sort();
  const misbehave = (ids, action) => Promise.all(ids.map((id) => world.provider(id).misbehave(action)));
  const probeTask = () => world.db.selectFrom("tasks").selectAll().where("kind", "=", "probe").executeTakeFirst();

  async function pauseProbes() {
    await until("no round is running", async () => {
      const idle = world.db.deleteFrom("tasks").where("kind", "=", "probe").where("claim", "is", null);
      await idle.execute();
      return !(await probeTask());
    });
  }

  /** Without the wait between rounds, and by settings under which five failures in a row are too many. */
  async function runRounds(count, changes = {}) {
    const hasty = { ...context, settings: { ...settings, probeIntervalMs: 1, avoidAfterMs: 4, ...changes } };
    for (let round = 0; round < count; round++) await probeProviders(hasty, new AbortController().signal);
  }

  it("comes from probes of the holders, and is neutral for the others", async () => {
    for (const id of HOLDERS) await until(`${id} has passed`, async () => (await retrievals(id)).probesPassed > 0);
    await pauseProbes();
    const holder = await shown(SOUND);
    expect(holder).to.include({ tier: 1, avoided: false, lastFailure: null });
    expect(holder.score).to.be.above(0.6);
    expect(holder.scoreParts.acceptance.accepted).to.be.closeTo(1, 0.2);
    expect(holder.scoreParts.firstByte.ms).to.be.a("number");
    expect(await shown(SPARES[0])).to.include({ score: 0.5, avoided: false });
    expect(await retrievals(SPARES[0])).to.include({ probesPassed: 0, probesFailed: 0 });
  });

  it("is tested on small ranges, in which every byte has its chance", async () => {
    const starts = new Map();
    const [STEPS, seen] = [10, new Set()];
    for (let draw = 0; draw < STEPS ** 2; draw++) {
      const fractions = [0, (Math.floor(draw / STEPS) + 0.5) / STEPS, ((draw % STEPS) + 0.5) / STEPS];
      const { places } = await drawRange(world.db, SOUND, () => fractions.shift());
      const bytes = places.reduce((sum, { length }) => sum + length, 0);
      if (places.length > 1) expect(bytes).to.be.at.most(128 * KiB);
      starts.set(places[0].length / KiB, (starts.get(places[0].length / KiB) ?? 0) + 1);
      for (const { cid } of places) seen.add(String(cid));
    }
    for (const [size, share] of [
      [600, 60],
      [200, 20],
      [10, 20],
    ])
      expect(starts.get(size)).to.be.closeTo(share, 5);
    expect([...seen])
      .to.include(String(small.root))
      .and.not.include(String(large.blocks[1].cid));
    expect(await drawRange(world.db, SPARES[0])).to.equal(undefined);
    const secret = await Promise.all(Array.from({ length: 40 }, () => drawRange(world.db, SOUND)));
    expect(new Set(secret.map(({ places }) => String(places[0].cid))).size).to.be.above(1);
  });

  it("costs nothing for a blip, after which the provider is probed sooner than the rest", async () => {
    await misbehave([CORRUPT], "corrupt");
    await runRounds(3);
    await misbehave([CORRUPT], "recover");
    const passed = () => Promise.all([CORRUPT, SOUND].map(async (id) => (await retrievals(id)).probesPassed));
    const before = await passed();
    await runRounds(2, { probeIntervalMs: 3_600_000 });
    expect((await passed()).map((count, index) => Math.round(Math.abs(count - before[index])))).to.deep.equal([2, 0]);
    await runRounds(2);
    expect(await avoided()).to.deep.equal([]);
    expect((await shown(CORRUPT)).lastFailure.reason).to.include("do not match their hash");
    expect(await context.reputation.rank([SPARES[0], CORRUPT, SOUND])).to.deep.equal([SOUND, CORRUPT, SPARES[0]]);
  });

  it("does not suffer when every holder fails at once, or when the only one asked and all others do", async () => {
    await misbehave(HOLDERS, "offline");
    await runRounds(6);
    await misbehave(SPARES, "offline");
    settings.retrievalAllow = [`f0${SOUND}`];
    await runRounds(6);
    expect(await avoided()).to.deep.equal([]);
    expect(await retrievals(SOUND)).to.include({ probesFailed: 0 });
    expect((await shown(SOUND)).lastFailure).to.not.equal(null);
  });

  it("suffers when the only holder asked fails while another provider answers", async () => {
    await misbehave(SPARES, "online");
    await until("it counts", async () => (await runRounds(1), (await retrievals(SOUND)).probesFailed > 0));
    expect(await retrievals(OFFLINE)).to.include({ probesFailed: 0 });
    settings.retrievalAllow = [];
    await misbehave(HOLDERS, "online");
    await runRounds(2);
  });

  it("takes in clients' requests, which outlast a restart and get nobody avoided", async () => {
    const hasty = { ...settings, avoidAfterMs: 1 };
    const reputation = openReputation(world.db, hasty, testLog);
    const record = (count, outcome) => Array.from({ length: count }, () => reputation.record(SPARES[0], outcome));
    record(3, { ok: true, firstByteMs: 10, bytes: 1, durationMs: 10 });
    await until("they are written", async () => (await retrievals(SPARES[0])).served > 2);
    record(10_000, { ok: false, stage: "response", reason: "No\0 \u001b[31mluck." });
    await reputation[Symbol.asyncDispose]();
    const { score, scoreParts, lastFailure } = await shown(SPARES[0]);
    expect(scoreParts.retrieval.unserved).to.be.within(9000, 10_000);
    expect(score).to.be.above(0.45);
    expect(lastFailure.reason).to.equal("No   [31mluck.");
    expect([await avoided(), await world.dealRequests()]).to.deep.equal([[], 3]);
  });

  it("sinks for a corrupt and an offline provider, whose copies are replaced while their slots stay bound", async () => {
    // So the probes have only the manifest to go by, and the new copies must come from the one sound provider.
    await operator.ok("POST", `/v1/contents/${large.root}/offload`);
    await world.reach(large.root, ({ offloaded }) => offloaded);
    const slots = () => world.contracts.pinningRequests.read.getSlots([BigInt(request)]);
    const bound = await slots();
    const before = await Promise.all([CORRUPT, OFFLINE].map(shown));
    await misbehave([CORRUPT], "corrupt");
    await misbehave([OFFLINE], "offline");
    settings.avoidAfterMs = 1000;
    await reputationStages(context);
    const order = await world.reach(request, (now) => providersIn(now).length === 5);
    await pauseProbes();
    await world.idle();
    expect(order).to.include({ state: "stored", copies: 3, reason: null });
    expect(await slots()).to.deep.equal(bound);
    expect([await avoided(), await world.dealRequests()]).to.deep.equal([[CORRUPT, OFFLINE], 5]);

    const ranking = await operator.ok("GET", "/v1/providers?sort=rank");
    expect(ranking.map(({ rank, avoided }) => `${rank} ${avoided}`).join()).to.equal(
      "1 false,2 false,3 false,4 true,5 true",
    );
    for (const { id, score } of before) expect(ranking.find((each) => each.id === id).score).to.be.below(score);
    expect(await context.reputation.rank([CORRUPT, SPARES[0]])).to.deep.equal([SPARES[0], CORRUPT]);
    expect((await world.api.providers()).slice(3).map(({ id }) => +id.slice(2))).to.have.members(SPARES);
    const byScore = (await operator.ok("GET", "/v1/providers?sort=score")).map(({ score }) => score);
    expect(byScore).to.deep.equal(byScore.toSorted((a, b) => b - a));
    expect(await operator.ok("GET", "/v1/providers?sort=rank&order=desc&limit=1")).to.have.nested.property("0.rank", 5);
  });

  it("is shown by the command, with the reasons", async () => {
    const { stdout } = await operator.cli.run(["providers"]);
    const [heads, best, ...rest] = stdout.trim().split("\n");
    expect(heads).to.match(/Rank +Tier +Score +Probes +Served +First byte +Accepted +Faults +Problem/);
    expect(best).to.match(/^t01002 .* 1 +1 +0\.\d\d +\d+\/\d+ +(\d+)\/\1 +\d+ ms +1\/1 +0 /);
    expect(rest.slice(2).join()).to.match(/t01000 .*Avoided\. Last failed at \S+ It sent bytes that do not match/);
  });

  it("leaves a new request's slots to the providers that serve", async () => {
    const id = await world.pin(small.root, { replicas: 3, wallet: world.wallets[1] });
    await world.reach(id, "stored");
    const { pinningRequests, replicas } = world.contracts;
    const slots = await pinningRequests.read.getSlots([BigInt(id)]);
    const records = await Promise.all(slots.map(({ holdings }) => replicas.read.getReplica([holdings[0].replicaId])));
    expect(records.map(({ provider }) => Number(provider))).to.have.members([SOUND, ...SPARES]);
    expect(await world.dealRequests()).to.equal(5);
  });

  it("keeps new deals from an avoided provider, until it has earned its way back", async () => {
    await misbehave([CORRUPT], "recover");
    settings.bucketAgeMs = 100;
    const dag = sampleDag(1, 500, "later");
    await world.upload(dag, { replicas: 4 });
    await world.reach(dag.root, ({ orders }) => orders[0].reason?.includes("2 avoided for failing its probes"));
    await runRounds(7);
    expect(await avoided()).to.deep.equal([CORRUPT, OFFLINE]);
    await runRounds(1);
    expect(await avoided()).to.deep.equal([OFFLINE]);
    expect(providersIn(await world.reach(dag.root, "stored"))).to.deep.equal([CORRUPT, SOUND, ...SPARES]);
  });

  it("counts faults and terminations, which a released database has too", async () => {
    settings.denyProviders = SPARES;
    await misbehave([OFFLINE], "terminate");
    await misbehave([SOUND], "fault");
    await world.chain.advance(10);
    const faults = async (id) => (await shown(id)).scoreParts.faults;
    await until("both show", async () => (await faults(OFFLINE)).terminated > 0 && (await faults(SOUND)).faulted === 2);
    expect((await faults(SOUND)).score).to.be.below(0.2);

    const results = (db) => db.selectFrom("dealResults").select(["dealRow", "kind", "provider"]).execute();
    const trx = await world.db.startTransaction().execute();
    try {
      await sql`lock table deals, reputations`.execute(trx);
      const recorded = await results(trx);
      await sql`drop table reputations, deal_results; drop function record_deal_result, deal_result_kinds cascade`.execute(
        trx,
      );
      await up(trx);
      // A terminated sector may have shown as faulty first, of which its deal keeps no trace.
      const isKept = ({ kind, provider }) => kind !== "faulted" || provider !== OFFLINE;
      expect(await results(trx)).to.have.deep.members(recorded.filter(isKept));
    } finally {
      await trx.rollback().execute();
    }
  });

  it("forgives one that has had nothing to probe for a half-life, and everyone when probes are turned off", async () => {
    await runRounds(1);
    expect(await avoided()).to.deep.equal([OFFLINE]);
    await runRounds(1, { scoreHalfLifeMs: 1 });
    expect(await avoided()).to.deep.equal([]);

    await misbehave([CORRUPT], "corrupt");
    await runRounds(5);
    expect(await avoided()).to.deep.equal([CORRUPT]);
    await world.db.insertInto("tasks").values({ kind: "probe", subject: 0 }).execute();
    expect(await reputationStages({ ...context, settings: { ...settings, probeIntervalMs: 0 } })).to.deep.equal([]);
    expect([await avoided(), await probeTask()]).to.deep.equal([[], undefined]);
  });
});

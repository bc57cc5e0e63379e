import { expect } from "chai";
import { sql } from "kysely";
import { encodeFunctionData } from "viem";
import { enqueueCall } from "../../oracle/outbox/calls.ts";
import { RetrievalHistory } from "../../oracle/stats/retrievals.ts";
import { gatewayWith, LOCAL_BOOST, startWorld } from "../pipeline/support.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { testLog, until } from "../support/helpers.ts";
import { newProject, operatorOf } from "./support.ts";

// A node of its own, since these tests break the one provider that takes deals, jump in time and count all that it does.
describe("operating a node", () => {
  let world, operator, project, origin;
  const cars = {};
  before(async () => {
    // With these long pauses, nothing but a retry can cure a failure.
    const settings = { pinTimeoutMs: 300, retryDelayMs: 600_000, sampleAgeMs: 3_600_000, probeIntervalMs: 0 };
    const profiles = [
      { ...LOCAL_BOOST, id: 1000, owner: 0 },
      { ...LOCAL_BOOST, id: 1001, owner: 1, latencyMs: 40, onlineDeals: false },
    ];
    world = await startWorld({ hunters: false, settings, profiles });
    [operator, project, origin] = [operatorOf(world), await newProject(world), await gatewayWith(cars)];
    await world.idle();
  });
  after(() => world?.stop());

  const failures = (query = "") => operator.ok("GET", `/v1/failures${query}`);
  const listed = (id) => until(`${id} is listed`, async () => (await failures()).items.find((each) => each.id === id));
  const retry = (id) => operator.ok("POST", `/v1/failures/${id}/retry`);
  const refused = (status, id) => operator.refused(status, "POST", `/v1/failures/${id}/retry`);
  const dealsPaidFor = async () => (await world.dealRequests()) - (await failures("?kind=deal")).total;
  const offer = (dag) => (cars[dag.root] = carOf(dag));
  const usedBytes = async (owner) => (await owner.ok("GET", "/v1/project")).usedBytes;
  async function failedPin(owner, dag) {
    const json = {
      cid: String(dag.root),
      name: "wanted",
      origins: [`/ip4/127.0.0.1/tcp/${new URL(origin.url).port}/http`],
    };
    const id = Number((await owner.ok("POST", "/pinning/pins?replicas=0", { json })).requestid);
    await owner.reach(id, "failed");
    return id;
  }

  it("fetches failed content again, once however often it is asked", async () => {
    const dag = sampleDag(2, 500, "late");
    const id = await failedPin(project, dag);
    const failure = await listed(`content-${id}`);
    expect(failure).to.include({ kind: "content", title: "wanted", cid: String(dag.root), project: project.name });
    expect(failure.reason).to.include(String(dag.root));
    expect((await operator.cli.run(["failures", "--kind", "content", "--within", "1d"])).stdout).to.include(
      `holdfast retry ${failure.id}`,
    );
    expect((await operator.cli.json(["failures", "--within", "1ms"])).total).to.equal(0);

    offer(dag);
    world.node.context.settings.pinTimeoutMs = 60_000;
    const answers = await Promise.all([1, 2, 3].map(() => retry(failure.id)));
    expect(answers.filter(({ retried }) => retried)).to.have.length(1);
    await project.reach(id, "pinned");
    world.node.context.settings.pinTimeoutMs = 300;
    expect(await operator.cli.json(["retry", failure.id])).to.include({ retried: false });
    expect(await usedBytes(project)).to.equal(carOf(dag).length);
    expect((await failures()).total).to.equal(0);
  });

  it("revives nothing that is removed, denied, over its quota or named by a forgotten URL", async () => {
    const [removed, denied, large, filler] = ["removed", "denied", "large", "filler"].map((seed) =>
      sampleDag(2, 500, seed),
    );
    const small = await newProject(world, { quota: carOf(filler).length });
    const byUrl = project.ok("POST", "/v1/uploads/url", { json: { replicas: 0, url: `${origin.url}/secret` } });
    const ids = await Promise.all([failedPin(project, removed), failedPin(project, denied), failedPin(small, large)]);
    ids.push((await project.reach((await byUrl).id, "failed")).id);
    [removed, denied, large].forEach(offer);
    await project.ok("DELETE", `/v1/contents/${ids[0]}`);
    await operator.ok("POST", "/v1/denied", { json: { entries: [String(denied.root)] } });
    await small.upload(filler);

    expect(await refused(404, `content-${ids[0]}`)).to.include("removed");
    for (const [index, why] of ["deny list", "quota", "URL was forgotten"].entries()) {
      const { id, retry } = await listed(`content-${ids[index + 1]}`);
      expect(retry).to.deep.equal({ possible: false, message: await refused(409, id) });
      expect(retry.message).to.include(why);
    }
    // With some room but too little, the fetch itself refuses it.
    await small.operator.ok("PATCH", `/v1/projects/${small.name}`, { json: { quota: carOf(filler).length + 10 } });
    expect(await retry(`content-${ids[2]}`)).to.include({ retried: true });
    await small.reach(ids[2], "failed");
    expect(await usedBytes(small)).to.equal(carOf(filler).length);

    const page = await failures("?kind=content&limit=1&offset=2");
    expect([page.total, page.items.length, page.counts.content, page.counts.deal]).to.deep.equal([3, 1, 3, 0]);
    expect([(await failures("?within=1ms")).total, (await failures("?within=1d")).total]).to.deep.equal([0, 3]);
    for (const bad of ["12", "content-x", "task-7", "deal-order-7"]) expect(await refused(400, bad)).to.include(bad);
  });

  it("serves a request once its content has come, unless it is cancelled", async () => {
    const [dag, unwanted] = [sampleDag(2, 500, "requested"), sampleDag(2, 500, "cancelled")];
    const [id, other] = [await world.pin(dag.root, { replicas: 1 }), await world.pin(unwanted.root, { replicas: 1 })];
    await Promise.all([listed(`request-${id}`), listed(`request-${other}`)]);
    await Promise.all([
      project.upload(dag),
      project.upload(unwanted),
      world.send("cancel", [BigInt(other), world.wallets[0].address]),
    ]);
    await until("the cancellation is seen", async () => (await failures("?kind=request")).total === 1);
    expect(await refused(409, `request-${other}`)).to.include("cancelled");

    const answers = await Promise.all([1, 2].map(() => retry(`request-${id}`)));
    expect(answers.map(({ retried }) => retried)).to.have.members([true, false]);
    await world.reach(id, "stored");
    expect(await dealsPaidFor()).to.equal(1);
  });

  it("shows open fillings, and finds deals for one that lacks them, also after its deadline", async () => {
    await project.ok("POST", "/v1/buckets", { json: { name: "slow", age: "1h", size: "4 MiB" } });
    const { id } = await project.upload(sampleDag(2, 500, "stranded"), { replicas: "1", bucket: "slow" });
    const open = await until("it is filling", async () => (await operator.ok("GET", "/v1/fillings/open")).items[0]);
    expect(open).to.include({ project: project.name, bucket: "slow", size: 4 * 1024 ** 2, pieceCount: 1, target: 1 });

    await world.provider(1000).misbehave("offline");
    await project.operator.ok("POST", "/v1/buckets/slow/close");
    expect((await listed(`filling-${open.id}`)).reason).to.include("1 not answering");
    const [deal] = (await failures("?kind=deal")).items;
    expect(deal.title).to.equal(`A deal with t01001 for filling ${open.id}`);
    expect(deal.reason).to.include("online");
    expect(await refused(409, deal.id)).to.include(`retry filling-${open.id}`);
    await world.passDays(22);
    expect((await listed(`content-${id}`)).reason).to.include("deadline");
    expect(await retry(`content-${id}`)).to.include({ retried: true });
    await project.operator.ok("POST", "/v1/buckets/slow/close");
    const short = await until("it lacks deals again", async () => (await failures("?kind=filling")).items[0]);

    await world.provider(1000).misbehave("online");
    await Promise.all([retry(short.id), retry(short.id)]);
    await project.reach(id, "stored");
    expect(await retry(short.id)).to.include({ retried: false });
    expect(await dealsPaidFor()).to.equal(2);

    // As if the deal had been sealed just too late: it is taken up, and no other is bought.
    await world.idle();
    await world.db
      .updateTable("orders")
      .set({ state: "failed", copies: 0, storedAt: null, wanted: 0 })
      .where("id", "=", id)
      .execute();
    await retry(`content-${id}`);
    await project.reach(id, "stored");
    await world.idle();
    expect(await dealsPaidFor()).to.equal(2);
  });

  it("counts a failing task, and runs it when asked", async () => {
    // The task fails for as long as its order is missing.
    const task = { kind: "order", subject: 1_000_000 };
    await world.db
      .insertInto("tasks")
      .values({ ...task, failures: 20, dueAt: new Date() })
      .execute();
    const times = (count) =>
      until(`${count} failures`, async () => (await listed("task-order-1000000")).title.includes(`${count} times`));
    await times(21);
    const { tasks } = await operator.ok("GET", "/v1/queues");
    expect(tasks.find(({ kind }) => kind === "order"))
      .to.include({ failing: 1 })
      .and.have.property("waiting")
      .above(0);
    expect(tasks.find(({ kind }) => kind === "fetch")).to.include({ due: 0, waiting: 0, dueForMs: null });
    expect(await retry("task-order-1000000")).to.include({ retried: true });
    await times(22);

    await world.db
      .deleteFrom("tasks")
      .where((eb) => eb.and(task))
      .execute();
    expect(await retry("task-order-1000000")).to.include({ retried: false });
    expect((await failures("?kind=task")).total).to.equal(0);
    await refused(404, "task-unknown-1");
  });

  it("shows the wallet, a call that it cannot pay for, and one that is never sent again", async () => {
    await world.idle();
    const funds = await operator.ok("GET", "/v1/wallet");
    const [, , locked] = await world.contracts.dealClient.read.escrowOf([world.oracle]);
    expect(funds).to.include({
      address: world.oracle,
      balance: String(await world.lotus.getBalance({ address: world.oracle })),
    });
    expect(BigInt(funds.escrow.locked)).to.equal(locked).and.be.above(0n);

    const { abi, address: to } = world.contracts.pinningRequests;
    const call = { to, data: encodeFunctionData({ abi, functionName: "settle", args: [999n] }) };
    await enqueueCall(world.db, { key: "reverts", sender: world.oracle, call });
    await enqueueCall(world.db, {
      key: "too dear",
      sender: world.oracle,
      call: { ...call, value: 2n * BigInt(funds.balance) },
    });
    const failure = await until("a call has failed", async () => (await failures("?kind=call")).items[0]);
    expect(failure.title).to.equal("PinningRequests.settle");
    expect(await refused(409, failure.id)).to.include("never sent twice");
    const { outbox } = await until("a call is stuck", async () => {
      const queues = await operator.ok("GET", "/v1/queues");
      return queues.outbox.stuck === 1 && queues;
    });
    expect(outbox.calls[0]).to.include({ method: "PinningRequests.settle", state: "queued", stuck: true });
    expect(outbox.calls[0].reason).to.include("too little FIL");
  });

  it("charts deals and retrievals by the minute, with what other processes and earlier runs have counted", async () => {
    const totals = async (query = "") => {
      const { span, periods } = await operator.ok("GET", `/v1/activity${query}`);
      const sum = (name) => periods.reduce((total, period) => total + period[name], 0);
      const figures = Object.fromEntries(
        Object.keys(periods[0])
          .slice(1)
          .map((name) => [name, sum(name)]),
      );
      return { span, length: periods.length, ...figures };
    };
    const [leaf] = sampleDag(2, 500, "late").blocks;
    const [missing] = sampleDag(1, 10, "nowhere").blocks;
    for (const { cid } of [leaf, leaf, missing])
      await (await fetch(`${world.node.gateway}/ipfs/${cid}?format=raw`)).bytes();
    await until("all three have ended", async () => (await totals()).requests === 3);
    expect(await totals()).to.include({
      span: "hour",
      length: 60,
      served: 2,
      bytes: 1000,
      cacheMisses: 1,
      dealsActivated: 2,
    });

    // One that stops writes what it has, and one whose write fails keeps it.
    const other = new RetrievalHistory(world.db, testLog);
    other.add("requests", 5);
    other.add("requests", 7, Date.now() - 3 * 86_400_000);
    await sql`alter table retrieval_counts add constraint closed check (false) not valid`.execute(world.db);
    await other.flush();
    await sql`alter table retrieval_counts drop constraint closed`.execute(world.db);
    await other[Symbol.asyncDispose]();
    expect(await totals("?span=hour")).to.include({ requests: 8 });
    expect(await totals()).to.include({ span: "week", length: 56, requests: 15 });
  });
});

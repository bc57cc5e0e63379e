import { expect } from "chai";
import { sql } from "kysely";
import { sampleProvider } from "../../oracle/providers/sample.ts";
import { LOCAL_BOOST, providersIn, startWorld } from "../pipeline/support.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { until } from "../support/helpers.ts";
import { newProject, operatorOf } from "./support.ts";

// A node of its own, since these tests break providers and change settings.
describe("a node's providers", () => {
  let world, operator, project, settings;
  before(async () => {
    world = await startWorld({
      hunters: false,
      settings: { denyProviders: [1004], sampleAgeMs: 3_600_000, retryDelayMs: 3_600_000 },
      profiles: [
        { ...LOCAL_BOOST, id: 1000, owner: 0 },
        { ...LOCAL_BOOST, id: 1001, owner: 1, latencyMs: 120, ask: { price: 7n } },
        { ...LOCAL_BOOST, id: 1002, owner: 2, latencyMs: 120, ask: { price: 9n } },
        { ...LOCAL_BOOST, id: 1003, owner: 3, latencyMs: 120, ask: { price: 10n ** 12n, minPieceSize: 2 ** 20 } },
        { ...LOCAL_BOOST, id: 1004, owner: 4 },
      ],
    });
    ({ settings } = world.node.context);
    [operator, project] = [operatorOf(world), await newProject(world)];
    await until("all are sampled", async () => (await world.api.providers())[3].uptime);
    await label(1001, "de");
    await label(1003, "Fr");
  });
  after(() => world.stop());

  const label = (id, country) => operator.ok("PATCH", `/v1/providers/f0${id}`, { json: { country } });
  const listed = async (query) => (await project.ok("GET", `/v1/providers?${query}`)).map(({ id }) => +id.slice(2));
  const add = async (dag, query) => (await project.upload(dag, { replicas: "1", ...query })).id;
  const orderOf = async (id) => (await project.ok("GET", `/v1/contents/${id}`)).orders[0];
  const orderWhen = (id, passes) =>
    until(`content ${id} passes ${passes}`, async () => {
      const order = await orderOf(id);
      return passes(order) && order;
    });
  const stored = (id) => orderWhen(id, ({ state }) => state === "stored");
  const closed = (id) => orderWhen(id, ({ shards }) => shards[0].aggregate);
  const newBucket = (name, terms) => project.ok("POST", "/v1/buckets", { json: { name, ...terms } });
  const sample = (id) => sampleProvider(world.node.context, id, new AbortController().signal);

  it("are filtered, sorted and paged", async () => {
    const [nearest] = await project.ok("GET", "/v1/providers");
    expect(nearest).to.include({ id: "t01000", price: "50000000", problem: null, minPieceSize: 256, country: null });
    expect(await project.ok("GET", "/v1/providers/1000")).to.deep.equal(nearest);
    await project.refused(404, "GET", "/v1/providers/f01004");
    expect(await listed("sort=price")).to.deep.equal([1001, 1002, 1000, 1003]);
    expect(await listed("sort=price&order=desc&limit=2&offset=1")).to.deep.equal([1000, 1002]);
    expect(await listed("sort=id&countries=fr,DE")).to.deep.equal([1001, 1003]);
    expect(await listed("sort=id&countries=fr&countries=de")).to.deep.equal([1001, 1003]);
    expect(await listed("maxPrice=8")).to.deep.equal([1001]);
    expect(await listed("maxPrice=0.05 nanoFIL&sort=id")).to.deep.equal([1000, 1001, 1002]);
    expect(await listed("pieceSize=1KiB&sort=id")).to.deep.equal([1000, 1001, 1002]);
    expect(await listed(`maxPingMs=${nearest.pingMs}`)).to.deep.equal([1000]);
    for (const query of ["sort=size", "countries=EU", "countries=", "minUptime=99", "maxPrice=-1", "limit=1001"]) {
      await project.refused(400, "GET", `/v1/providers?${query}`);
    }
  });

  it("have an uptime from the last week's samples, in which each hour weighs the same", async () => {
    await world.db.deleteFrom("providerSamples").where("provider", "=", 1002).execute();
    const earlier = (days, answered) => ({
      provider: 1002,
      hour: new Date(Date.now() - days * 864e5),
      taken: 9,
      answered,
    });
    await world.db
      .insertInto("providerSamples")
      .values([earlier(1, 9), earlier(8, 0)])
      .execute();
    await world.provider(1002).misbehave("offline");
    await sample(1002);
    expect(await project.ok("GET", "/v1/providers/f01002")).to.include({ uptime: 0.5, pingMs: null });
    expect(await listed("answering=false")).to.deep.equal([1002]);
    expect(await listed("minUptime=0.9&sort=id")).to.deep.equal([1000, 1001, 1003]);
    expect((await listed("sort=uptime")).at(-1)).to.equal(1002);
    await world.provider(1002).misbehave("online");
  });

  it("get a bucket's first copy even if their last sample failed", async () => {
    await newBucket("back", { provider: 1002 });
    const order = await stored(await add(sampleDag(1, 500, "back"), { bucket: "back" }));
    expect([providersIn(order), order.warning]).to.deep.equal([[1002], null]);
    const [busiest] = await project.ok("GET", "/v1/providers?sort=deals");
    expect(busiest.id).to.equal("t01002");
    expect(busiest.deals).to.deep.equal({ proposed: 0, published: 0, active: 1, faulty: 0, ended: 0, failed: 0 });
  });

  it("that a bucket names are passed over if too dear, denied or unwilling, and the status says why", async () => {
    await project.refused(400, "POST", "/v1/buckets", { json: { name: "denied", provider: 1004 } });
    const buckets = { dear: 1003, denied: 1001, unwilling: 1002 };
    for (const [name, provider] of Object.entries(buckets)) await newBucket(name, { provider });
    settings.denyProviders = [1001, 1004];
    await world.provider(1002).misbehave("refuse");
    try {
      const ids = await Promise.all(Object.keys(buckets).map((bucket) => add(sampleDag(1, 500, bucket), { bucket })));
      const [dear, denied, unwilling] = await Promise.all(ids.map(stored));
      for (const { replicas } of [dear, denied, unwilling]) {
        expect(replicas.map(({ provider }) => provider)).to.deep.equal(["t01000"]);
      }
      expect(dear.warning).to.match(/t01003.*too dear/);
      expect(denied.warning).to.match(/t01001.*not allowed/);
      expect(unwilling.warning).to.match(/t01002.*The provider refused/);
      expect((await project.ok("GET", "/v1/buckets/dear")).fillings.items[0].warning).to.equal(dear.warning);
    } finally {
      settings.denyProviders = [1004];
      await world.provider(1002).misbehave("accept");
    }
  });

  it("refuse countries that none of them could serve, before the content is kept", async () => {
    const body = carOf(sampleDag(1, 500, "nowhere"));
    const refusal = (query) => project.refused(400, "POST", `/v1/uploads?${query}`, { body });
    expect(await refusal("countries=jp")).to.include("labelled JP");
    expect(await refusal("countries=fr")).to.include("asks more");
    expect(await refusal("countries=uk")).to.include("ISO 3166-1");
    expect(await refusal("countries=de&bucket=back")).to.include("t01002, is not in DE");
    await project.refused(403, "PATCH", "/v1/providers/1000", { json: { country: "DE" } });
    await operator.refused(400, "PATCH", "/v1/providers/1000", { json: { country: "Germany" } });
    await operator.refused(404, "PATCH", "/v1/providers/77", { json: { country: "DE" } });
  });

  it("get deals and repairs only in the content's countries, and a shortage is its reason", async () => {
    const dag = sampleDag(1, 500, "at home");
    const anywhere = await stored(await add(dag));
    const id = await add(dag, { countries: "de, at" });
    const order = await stored(id);
    expect([providersIn(anywhere), providersIn(order)]).to.deep.equal([[1000], [1001]]);
    expect(order.countries).to.deep.equal(["AT", "DE"]);

    await world.provider(1001).misbehave("terminate");
    await world.chain.advance(10);
    const short = await orderWhen(id, ({ reason }) => reason?.includes("3 not in AT or DE"));
    expect(short).to.include({ state: "degraded", copies: 0 });
    expect((await project.ok("GET", `/v1/contents?id=${id}`)).items[0].reason).to.include("not in AT or DE");
    await label(1002, "AT");
    expect(providersIn(await stored(id))).to.deep.equal([1002]);

    // The deal stays when the label goes, but new content does not count on it.
    await label(1002, null);
    const later = await orderWhen(await add(dag, { countries: "AT,DE" }), ({ fillings }) => fillings.length > 0);
    expect(later.fillings).to.not.deep.equal(order.fillings);
    await project.ok("DELETE", `/v1/contents/${later.id}`);
  });

  it("get no deal for a closed filling that everybody has left, and content does not return to it", async () => {
    await label(1002, "NO");
    await world.provider(1002).misbehave("offline");
    const dag = sampleDag(1, 500, "left");
    const left = await orderWhen(await add(dag, { countries: "no" }), ({ reason }) =>
      reason?.includes("not answering"),
    );
    await project.ok("DELETE", `/v1/contents/${left.id}`);
    await world.provider(1002).misbehave("online");
    await sample(1002);
    await label(1002, "NO");
    const again = await stored(await add(dag, { countries: "no" }));
    expect(again.fillings).to.not.deep.equal(left.fillings);
    const deals = world.db.selectFrom("deals").select("id").where("aggregateId", "in", left.fillings);
    expect(await deals.execute()).to.deep.equal([]);
  });

  it("get nothing of content that is removed while its filling is being laid out", async () => {
    await newBucket("race", { age: "1h" });
    const dags = ["stays", "goes"].map((seed) => sampleDag(1, 500, seed));
    const [stays, goes] = await Promise.all(dags.map((dag) => add(dag, { bucket: "race" })));
    const [filling] = (await orderWhen(stays, ({ fillings }) => fillings.length > 0)).fillings;
    await orderWhen(goes, ({ fillings }) => fillings.length > 0);
    // Holding the rows stops the close just as it writes the proofs.
    await world.db.transaction().execute(async (trx) => {
      await trx.selectFrom("aggregatePieces").selectAll().where("aggregateId", "=", filling).forUpdate().execute();
      await project.operator.ok("POST", "/v1/buckets/race/close");
      const waiting = sql`select from pg_stat_activity where wait_event_type = 'Lock' and query like '%padded_offset%'`;
      await until("the close waits", async () => (await waiting.execute(world.db)).rows.length > 0);
      await project.ok("DELETE", `/v1/contents/${goes}`);
    });
    await closed(stays);
    const { pieceCount, piece } = await project.ok("GET", `/v1/buckets/race/fillings/${filling}`);
    const bytes = Buffer.from(await (await fetch(piece.url)).bytes());
    expect([pieceCount, ...dags.map((dag) => bytes.includes(carOf(dag)))]).to.deep.equal([1, true, false]);
  });

  it("are offered no filling that has lost a piece, and no content joins it", async () => {
    await newBucket("lost", { age: "1h" });
    const [lost, whole] = ["lost", "whole"].map((seed) => sampleDag(1, 500, seed));
    const [id] = await Promise.all([lost, whole].map((dag) => add(dag, { bucket: "lost" })));
    await project.operator.ok("POST", "/v1/buckets/lost/close");
    const [filling] = (await closed(id)).fillings;
    const pullable = async () => (await project.ok("GET", "/v1/fillings")).items.map((each) => each.id);
    expect(await pullable()).to.include(filling);
    await world.db.deleteFrom("blocks").where("multihash", "=", Buffer.from(lost.root.multihash.bytes)).execute();
    await world.db.updateTable("pieces").set({ damaged: true }).where("contentRoot", "=", String(lost.root)).execute();
    expect(await pullable()).to.not.include(filling);
    const again = await orderWhen(await add(whole, { bucket: "lost" }), ({ fillings }) => fillings.length > 0);
    expect(again.fillings).to.not.include(filling);
  });

  it("get a filling of mostly padding early only on the operator's word", async () => {
    settings.bucketAgeMs = 3_600_000;
    await newBucket("early", { age: "2h" });
    const id = await add(sampleDag(1, 500, "early"), { bucket: "early" });
    const [{ closesAt }] = (await project.ok("POST", "/v1/buckets/early/close")).fillings;
    expect(Date.parse(closesAt) - Date.now()).to.be.within(3_000_000, 3_600_000);
    expect((await project.ok("GET", "/v1/buckets/early")).fillings.items[0]).to.include({ state: "open", closesAt });
    await project.operator.ok("POST", "/v1/buckets/early/close");
    await closed(id);
  });

  it("have commands", async () => {
    expect(await operator.cli.json(["providers", "label", "f01000", "jp"])).to.include({ country: "JP" });
    const filters = ["--countries", "JP,fr", "--answering", "--min-uptime", "50", "--max-price", "1 nanoFIL"];
    const { stdout } = await project.cli.run(["providers", ...filters, "--sort", "price"]);
    expect(stdout.trim().split("\n")).to.have.length(2);
    expect(stdout).to.match(/t01000 +JP +\d+ ms +50000000 +256 B to 32 GiB +100%/);
    expect(await operator.cli.json(["providers", "label", "f01000", "none"])).to.include({ country: null });
  });
});

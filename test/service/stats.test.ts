import { expect } from "chai";
import { sql } from "kysely";
import { addRemote } from "../../oracle/contents/add.ts";
import { takeReadings } from "../../oracle/stats/readings.ts";
import { LOCAL_BOOST, startWorld } from "../pipeline/support.ts";
import { carOf, rawBlock, sampleDag } from "../store/support.ts";
import { until } from "../support/helpers.ts";
import { clientOf, newProject, operatorOf } from "./support.ts";

const [dealt, local] = [sampleDag(3, 1000, "dealt"), sampleDag(1, 500, "local")];
const [DEALT, LOCAL] = [dealt, local].map((dag) => carOf(dag).length);

/** The figures that are not zero, without the waits. */
const counts = (figures) =>
  Object.fromEntries(Object.entries(figures).filter(([name, value]) => value !== 0 && !name.startsWith("seconds")));

const DEALS = { dealsProposed: 2, dealsAccepted: 1, dealsFailed: 1, dealsActivated: 1, bytesInDeals: DEALT };
const FIRST = {
  ...{ contentsAdded: 2, contentsPinned: 2, contentsStored: 1, bytesPinned: DEALT + LOCAL, bytesStored: DEALT },
  ...{ bucketsClosed: 1, ...DEALS, activeProjects: 1 },
};

describe("statistics and metrics", () => {
  let world, operator, first, second, idle;

  // The first project asks for two copies, of which one is refused, and keeps other content on the node alone.
  // The second then brings the same content. A fetch and a request on chain fail.
  before(async () => {
    world = await startWorld({
      hunters: false,
      settings: { retryDelayMs: 600_000, pinTimeoutMs: 200 },
      profiles: [
        { ...LOCAL_BOOST, id: 1000, owner: 0, onlineDeals: false },
        { ...LOCAL_BOOST, id: 1001, owner: 1 },
      ],
    });
    operator = operatorOf(world);
    [first, second, idle] = [await newProject(world), await newProject(world), await newProject(world)];
    await first.upload(dealt, { replicas: "2", name: "secret name" });
    await first.upload(local);
    await world.reach(dealt.root, ({ orders: [order] }) => order.copies === 1 && order.failedDeals.length === 1);
    await second.reach((await second.upload(dealt, { replicas: "1" })).id, "stored");
    const remote = { cid: rawBlock(1, "nowhere").cid, origins: [] };
    const fetched = await addRemote(world.node.context, { caller: { projectId: 1, keyId: null }, terms: {} }, remote);
    await operator.reach(fetched.id, "failed");
    await world.reach(await world.pin(remote.cid), "failed");
  });
  after(() => world?.stop());

  const statsOf = (client, query = "") => client.ok("GET", `/v1/stats${query}`);

  it("gives each project its own figures, and the operator the node's", async () => {
    const own = await statsOf(first);
    expect(counts(own.totals)).to.deep.equal(FIRST);
    expect(own.totals.secondsToActivate).to.be.above(0).and.below(own.totals.secondsToDeal);
    const current = { contents: 2, bytesPinned: DEALT + LOCAL, bytesStored: DEALT, openBuckets: 0, activeDeals: 1 };
    expect(own.current).to.deep.equal(current);
    expect(await statsOf(first.operator)).to.deep.equal(own);

    expect(counts((await statsOf(second)).totals)).to.deep.equal({
      ...{ contentsAdded: 1, contentsPinned: 1, contentsStored: 1 },
      ...{ bytesPinned: DEALT, bytesStored: DEALT, activeProjects: 1 },
    });
    const none = await statsOf(idle, "?by=provider");
    expect([counts(none.totals), counts(none.current), none.providers]).to.deep.equal([{}, {}, []]);

    const node = await statsOf(operator);
    expect(counts(node.totals)).to.deep.equal({
      ...{ contentsAdded: 5, contentsPinned: 3, contentsStored: 2, contentsFailed: 2, activeProjects: 3 },
      ...{ bytesPinned: 2 * DEALT + LOCAL, bytesStored: 2 * DEALT, bucketsClosed: 1, ...DEALS },
    });
    expect(node.current).to.deep.equal({ ...current, contents: 4 });
  });

  it("tells the providers apart, also at the command line", async () => {
    const { providers } = await statsOf(first, "?by=provider");
    expect(providers.map(counts)).to.deep.equal([
      { provider: "t01000", dealsProposed: 1, dealsFailed: 1 },
      { provider: "t01001", dealsProposed: 1, dealsAccepted: 1, dealsActivated: 1, bytesInDeals: DEALT },
    ]);
    const { stdout } = await first.cli.run(["stats", "--by", "provider"]);
    expect(stdout).to.include("2 proposed, 1 accepted, 1 failed, 1 activated");
    expect(stdout).to.match(/^t01000 +1 +0 +1 +0 /m);
  });

  it("shows anyone metrics that name no project, content or path", async () => {
    const anyone = clientOf(world, undefined);
    await first.ok("GET", `/v1/contents/${dealt.root}/car`);
    await anyone.refused(401, "GET", `/v1/contents/${dealt.root}/car`);
    await anyone.refused(404, "GET", `/${dealt.root}`);
    const { headers, body } = await anyone.call("GET", "/metrics");
    expect(headers.get("content-type")).to.match(/^text\/plain; version=0\.0\.4/);
    const labels = (status) => `{method="GET",route="/v1/contents/:content/car",status="${status}"} 1`;
    expect(String(body).split("\n")).to.include.members([
      `holdfast_http_requests_total${labels(200)}`,
      `holdfast_http_request_duration_seconds_count${labels(401)}`,
      'holdfast_http_requests_total{method="other",route="other",status="404"} 1',
      ...['holdfast_contents{state="failed"} 2', 'holdfast_contents{state="queued"} 0'],
      ...['holdfast_deals{state="active"} 1', 'holdfast_deals{state="failed"} 1', 'holdfast_buckets{state="closed"} 1'],
      ...[`holdfast_pinned_bytes ${DEALT + LOCAL}`, `holdfast_stored_bytes ${DEALT}`],
      ...['holdfast_tasks_failing{kind="deal"} 0', "holdfast_database_up 1", "holdfast_indexer_up 1"],
    ]);
    expect(String(body)).to.match(/^process_resident_memory_bytes \d+$/m);
    expect(String(body)).to.match(/^holdfast_outbox_calls{state="confirmed"} [1-9]/m);
    for (const secret of [first.name, first.token, dealt.root, "secret name"]) {
      expect(String(body)).to.not.include(String(secret));
    }
  });

  it("counts a damaged piece only while something needs it", async () => {
    const db = await world.db.startTransaction().execute();
    try {
      const { id } = await db.selectFrom("pieces").select("id").where("disposal", "is", null).executeTakeFirstOrThrow();
      async function countWith(unneededSince) {
        await db.updateTable("pieces").set({ damaged: true, unneededSince }).where("id", "=", id).execute();
        return (await takeReadings({ ...world.node.context, db })).damagedPieces;
      }
      expect(await countWith(null)).to.equal((await countWith(new Date())) + 1);
    } finally {
      await db.rollback().execute();
    }
  });

  it("keeps its history when content is removed and collected, and a deal ends", async () => {
    const before = await statsOf(first, "?by=provider");
    await second.ok("DELETE", `/v1/contents/${dealt.root}`);
    for (const { root } of [dealt, local]) await first.ok("DELETE", `/v1/contents/${root}`);
    await world.db.updateTable("deals").set({ state: "ended" }).where("state", "=", "active").execute();
    world.node.context.settings.garbageGraceMs = 0;
    expect((await operator.ok("POST", "/v1/garbage")).pieces).to.equal(2);

    const after = await statsOf(first, "?by=provider");
    expect(after.totals).to.deep.equal({ ...before.totals, contentsRemoved: 2 });
    expect([after.providers, counts(after.current)]).to.deep.equal([before.providers, {}]);
    await until("the metrics follow", async () =>
      String(await operator.ok("GET", "/metrics")).includes("\nholdfast_pinned_bytes 0\n"),
    );
  });

  it("splits the days and weeks at midnight in UTC, and shows the empty ones", async () => {
    // The last instant of a Sunday, and the first of the Monday.
    await sql`
      update stat_events
      set at = (case when kind like 'deal-%' then '2026-03-02T00:00Z' else '2026-03-01T23:59:59.999Z' end)::timestamptz
    `.execute(world.db);
    const sunday = counts({ ...FIRST, ...Object.fromEntries(Object.keys(DEALS).map((name) => [name, 0])) });
    sunday.contentsRemoved = 2;
    expect((await statsOf(first, "?by=day&from=2026-02-28&to=2026-03-02")).periods.map(counts)).to.deep.equal([
      { start: "2026-02-28" },
      { start: "2026-03-01", ...sunday },
      { start: "2026-03-02", ...DEALS },
    ]);
    const weeks = await first.cli.json(["stats", "--by", "week", "--to", "2026-03-04"]);
    expect([weeks.from, weeks.periods.length]).to.deep.equal(["2025-09-08", 26]);
    expect(weeks.periods.slice(-2).map(counts)).to.deep.equal([
      { start: "2026-02-23", ...sunday },
      { start: "2026-03-02", ...DEALS },
    ]);
    expect(counts((await statsOf(first, "?to=2026-03-01")).totals)).to.deep.equal(sunday);
    expect(counts((await statsOf(first, "?from=2026-03-02&to=9999-12-31")).totals)).to.deep.equal(DEALS);
    expect((await statsOf(first, "?by=day")).periods).to.have.length(30);
  });

  it("refuses a range that is backwards, too long or no range", async () => {
    for (const [query, cause] of [
      ["from=2026-03-02&to=2026-03-01", "after its end"],
      ["by=day&from=2020-01-01&to=2026-01-01", "the limit is 1000"],
      ["from=2026-02-30", "a day such as"],
      ["to=0000-01-01", "1970"],
      ["by=month", "provider"],
    ]) {
      expect(await first.refused(400, "GET", `/v1/stats?${query}`)).to.include(cause);
    }
  });
});

import { join } from "node:path";
import { expect } from "chai";
import { carOf, sampleDag } from "../store/support.ts";
import { scratchFolder } from "../support/helpers.ts";
import { newProject, operatorOf, sharedWorld } from "./support.ts";

describe("a project's contents", () => {
  let world;
  before(async () => (world = await sharedWorld()));

  it("stores the same content once for two projects, and keeps it for the one that stays", async () => {
    const [first, second] = [await newProject(world), await newProject(world)];
    const dag = sampleDag(3, 1000, "owned by both");
    const mine = await first.upload(dag, { replicas: "1", name: "mine" });
    const blockCount = async () => (await world.db.selectFrom("blocks").select("multihash").execute()).length;
    const blocks = await blockCount();
    const theirs = await second.upload(dag, { replicas: "1" });
    expect(await blockCount()).to.equal(blocks);
    await Promise.all([first.reach(mine.id, "stored"), second.reach(theirs.id, "stored")]);

    const status = await first.ok("GET", `/v1/contents/${dag.root}`);
    expect(status.orders.map(({ id }) => id)).to.deep.equal([mine.id]);
    expect((await second.ok("GET", `/v1/contents/${theirs.id}`)).replicas).to.deep.equal(status.replicas);
    expect((await operatorOf(world).ok("GET", `/v1/contents/${dag.root}`)).orders).to.have.length(2);

    expect(await first.ok("DELETE", `/v1/contents/${dag.root}`)).to.deep.equal({ removed: [mine.id] });
    await first.refused(404, "GET", `/v1/contents/${dag.root}/car`);
    expect(await second.ok("GET", `/v1/contents/${dag.root}/car`)).to.deep.equal(carOf(dag));
    expect((await first.ok("GET", "/v1/project")).usedBytes).to.equal(0);
  });

  it("gives no CAR to a project whose pin of another's content has failed", async () => {
    const dag = sampleDag(1, 1000, "not mine");
    await (await newProject(world)).upload(dag);
    const poor = await newProject(world, { quota: 1 });
    const { requestid } = await poor.ok("POST", "/pinning/pins", { json: { cid: String(dag.root) } });
    expect((await poor.reach(requestid, "failed")).reason).to.include("quota");
    await poor.refused(404, "GET", `/v1/contents/${dag.root}/car`);
  });

  it("lists them in pages, by a part of the name in which no character is a wildcard", async () => {
    const project = await newProject(world);
    const names = ["100% Żółw.txt", "1000 turtles", "a_b", "axb", "'; --\\"];
    for (const name of names) await project.upload(sampleDag(1, 10, name), { name });
    const list = async (query) => {
      const { total, items } = await project.ok("GET", `/v1/contents?${new URLSearchParams(query)}`);
      return [total, items.map(({ name }) => name)];
    };
    expect(await list({ limit: 2, offset: 1 })).to.deep.equal([5, ["axb", "a_b"]]);
    expect(await list({ name: "0%" })).to.deep.equal([1, [names[0]]]);
    expect(await list({ name: "żÓŁW" })).to.deep.equal([1, [names[0]]]);
    expect(await list({ name: "A_" })).to.deep.equal([1, ["a_b"]]);
    expect(await list({ name: "\\" })).to.deep.equal([1, [names[4]]]);
    expect(await list({ state: "stored" })).to.deep.equal([0, []]);
    expect(await project.refused(400, "GET", "/v1/contents?limit=201")).to.include("200");
  });

  it("passes an upload's thresholds on to its order", async () => {
    const terms = { duration: "2y", repairThreshold: "2d", renewThreshold: "5760" };
    const { id } = await (await newProject(world)).upload(sampleDag(1, 10, "thresholds"), terms);
    const order = await world.db.selectFrom("orders").selectAll().where("id", "=", id).executeTakeFirst();
    expect(order).to.include({ duration: 2 * 365 * 2880, repairThreshold: 5760, renewThreshold: 5760 });
  });

  it("does not take an empty number of replicas for none", async () => {
    const project = await newProject(world);
    expect(await project.refused(400, "POST", "/v1/uploads/file?replicas=", { body: "a" })).to.include("replicas");
    expect(await project.refused(400, "POST", "/v1/upload-urls", { json: { replicas: null } })).to.include("replicas");
  });

  it("has commands", async () => {
    const project = await newProject(world);
    const { id, cid } = await project.upload(sampleDag(1, 10, "commands"));
    await project.cli.json(["rename", id, "año 2026"]);
    expect((await project.cli.run(["ls", "--cid", cid])).stdout).to.match(new RegExp(`${cid} +pinned .* año 2026`));
    expect(await project.cli.json(["status", id])).to.include({ cid, state: "pinned" });
    const output = join(scratchFolder(), "by ID.car");
    expect(await project.cli.json(["get", id, "--car", "-o", output])).to.include({ cid, path: output });
    expect(await project.cli.json(["rm", cid])).to.deep.equal({ removed: [id] });
    expect(await project.cli.refusal(["rm", id])).to.equal(`The project has no content ${id}.`);
  });
});

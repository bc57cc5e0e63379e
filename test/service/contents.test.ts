import { expect } from "chai";
import { carOf, sampleDag } from "../store/support.ts";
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
});

import { expect } from "chai";
import { TASK } from "../../oracle/context.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { newProject, operatorOf } from "../service/support.ts";
import { sampleDag } from "../store/support.ts";
import { until } from "../support/helpers.ts";
import { sharedWorld } from "./support.ts";

describe("denied content and deals", () => {
  let world, project;
  before(async () => {
    world = await sharedWorld();
    project = await newProject(world);
    await project.ok("POST", "/v1/buckets", { json: { name: "slow", age: "1h" } });
  });

  const deny = ({ root }) => operatorOf(world).ok("POST", "/v1/denied", { json: { entries: [String(root)] } });
  const allow = ({ root }) => operatorOf(world).ok("DELETE", `/v1/denied/${root}`);
  const orderOf = async ({ root }) => (await project.ok("GET", `/v1/contents/${root}`)).orders[0];
  const untilDenied = (dag) =>
    until("it waits for the deny list", async () => {
      const order = await orderOf(dag);
      return /deny list/.test(order.reason) && order;
    });
  async function fill(dags, replicas) {
    for (const dag of dags)
      await project.reach((await project.upload(dag, { replicas, bucket: "slow" })).id, "dealing");
  }

  it("leaves a filling before it closes, so that its neighbour is stored", async () => {
    const [bad, good] = [sampleDag(1, 100, "denied in a filling"), sampleDag(1, 100, "its neighbour")];
    await fill([bad, good], "1");
    await deny(bad);
    await project.ok("POST", "/v1/buckets/slow/close");
    await world.reach(good.root, "stored");
    expect(await untilDenied(bad)).to.deep.include({ state: "pinned", fillings: [], replicas: [] });
    await project.ok("DELETE", `/v1/contents/${bad.root}`);
    await allow(bad);
  });

  it("stops the repair of a closed aggregate, without being named", async () => {
    const [bad, good] = [sampleDag(1, 100, "denied later"), sampleDag(1, 100, "its later neighbour")];
    await fill([bad, good], "1");
    await project.ok("POST", "/v1/buckets/slow/close");
    await world.reach(good.root, "stored");
    await deny(bad);
    // As when its only sector is terminated, which would touch the other tests' content.
    const { id, fillings } = await orderOf(good);
    await world.db.updateTable("deals").set({ state: "ended" }).where("aggregateId", "in", fillings).execute();
    await wake(world.db, TASK.order, id);
    await wake(world.db, TASK.aggregate, fillings);
    const { reason, replicas } = await untilDenied(good);
    expect(reason).to.not.include(String(bad.root));
    expect(replicas.map(({ state }) => state)).to.deep.equal(["ended"]);
    for (const { root } of [bad, good]) await project.ok("DELETE", `/v1/contents/${root}`);
    await allow(bad);
  });
});

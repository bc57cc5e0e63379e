import { expect } from "chai";
import { hexToBytes } from "viem";
import { parseCid } from "../../formats/cid.ts";
import { commitToStream } from "../../formats/node/commp.ts";
import { parsePieceCid, pieceCidV1, pieceCidV2 } from "../../formats/piece.ts";
import { holdfast } from "../cli/support.ts";
import { carOf, MiB, sampleDag, streamOf } from "../store/support.ts";
import { until } from "../support/helpers.ts";
import { provenAggregate } from "../support/inclusion.ts";
import { clientOf, newProject, sharedWorld } from "./support.ts";

const KiB = 1024;
const pathOf = ({ index, path }) => ({ index, path: path.map((node) => hexToBytes(node)) });

describe("buckets", () => {
  let world;
  before(async () => {
    world = await sharedWorld();
    await until("the providers are sampled", async () => (await world.api.providers())[4].pingMs);
  });

  /** A project with a bucket `b` that stays open until it is told otherwise. */
  async function withBucket(terms = {}) {
    const project = await newProject(world);
    await project.ok("POST", "/v1/buckets", { json: { name: "b", age: "1h", ...terms } });
    const fillings = async (name = "b") => (await project.ok("GET", `/v1/buckets/${name}`)).fillings.items;
    async function add(dag, query = {}) {
      const { id } = await project.upload(dag, { replicas: "1", bucket: "b", ...query });
      await until(`${id} is placed`, async () => (await project.ok("GET", `/v1/contents/${id}`)).orders[0].fillings[0]);
      return id;
    }
    return { ...project, fillings, add };
  }
  const pullable = async (query = "") => (await clientOf(world).ok("GET", `/v1/fillings?limit=200&${query}`)).items;

  it("are created, listed, changed and deleted within the operator's bounds, each project's apart", async () => {
    const [project, other] = [await newProject(world), await newProject(world)];
    const json = { name: " Photos", size: "4 MiB", age: "2h", provider: "f01003" };
    const made = await project.ok("POST", "/v1/buckets", { json });
    expect(made).to.include({ name: "photos", size: 4 * MiB, ageMs: 7_200_000, provider: "t01003" });
    expect((await project.ok("GET", "/v1/buckets")).items.map(({ name }) => name)).to.deep.equal(["global", "photos"]);
    expect(await project.ok("GET", "/v1/buckets?offset=1")).to.deep.equal({ total: 2, items: [made] });

    for (const [status, terms, cause] of [
      [409, { name: "GLOBAL" }, "reserved"],
      [409, { name: "photos" }, "already"],
      [400, { name: "a/b" }, "letters"],
      [400, { size: "512 KiB" }, "from 1 MiB to 32 GiB"],
      [400, { size: "33 GiB" }, "from 1 MiB to 32 GiB"],
      [400, { age: 1 }, "from 200ms to 7d"],
      [400, { age: "8d" }, "from 200ms to 7d"],
      [400, { provider: "f09999" }, "t09999 is not among"],
    ]) {
      expect(await project.refused(status, "POST", "/v1/buckets", { json: { name: "x", ...terms } })).to.include(cause);
    }
    await project.refused(400, "PATCH", "/v1/buckets/photos", { json: { size: 1 } });
    await project.refused(403, "PATCH", "/v1/buckets/global", { json: { age: "1h" } });
    await project.refused(403, "DELETE", "/v1/buckets/global");
    await project.refused(403, "POST", "/v1/buckets/global/close");
    await other.refused(404, "GET", "/v1/buckets/photos");
    await other.refused(404, "PATCH", "/v1/buckets/photos", { json: {} });
    await other.refused(404, "DELETE", "/v1/buckets/photos");
    await other.refused(404, "POST", "/v1/buckets/photos/close");
    const body = carOf(sampleDag(1, 10, "no bucket"));
    expect(await other.refused(404, "POST", "/v1/uploads?bucket=photos", { body })).to.include("no bucket");

    const changed = await project.ok("PATCH", "/v1/buckets/photos", { json: { provider: null, size: null } });
    expect(changed).to.deep.equal({ ...made, provider: null, size: 32 * 1024 * MiB });
    await project.ok("DELETE", "/v1/buckets/photos");
    await project.refused(404, "GET", "/v1/buckets/photos");
    await project.ok("POST", "/v1/buckets", { json: { name: "photos" } });
  });

  it("close on reaching their size, give the first copy to their provider, and can be pulled", async () => {
    // The farthest of the five.
    const project = await withBucket({ size: "1 MiB", provider: 1001 });
    const dags = [1, 2].map((n) => sampleDag(1, 300 * KiB, `half ${n}`));
    const first = await project.add(dags[0], { replicas: "2" });
    expect((await project.fillings())[0]).to.include({ state: "open", usedSize: 512 * KiB, piece: null });
    const second = await project.add(dags[1], { replicas: "2" });
    await project.reach(second, "stored");

    const [filling, ...rest] = await project.fillings();
    expect(rest).to.deep.equal([]);
    expect(filling).to.include({ state: "closed", usedSize: MiB, pieceCount: 2, warning: null });
    expect(filling.replicas.map(({ state }) => state)).to.deep.equal(["active", "active"]);
    expect(filling.replicas[0].provider).to.equal("t01001");
    expect(filling.contents.items.map(({ id }) => id)).to.deep.equal([first, second]);
    for (const { pieceCidV2: own, proof } of filling.contents.items) {
      const paths = { subtree: pathOf(proof.proofSubtree), index: pathOf(proof.proofIndex) };
      const { root, size } = provenAggregate(parsePieceCid(parseCid(own)), paths);
      expect(filling.piece).to.include({ pieceCid: String(pieceCidV1(root)), pieceSize: size });
    }
    const page = await project.ok("GET", `/v1/buckets/b/fillings/${filling.id}?offset=1`);
    expect(page.contents).to.deep.equal({ total: 2, items: filling.contents.items.slice(1) });
    const { orders } = await project.ok("GET", `/v1/contents/${dags[0].root}`);
    expect(orders[0]).to.deep.include({ bucket: "b", fillings: [filling.id] });

    const listed = (await pullable("provider=f01001")).find(({ id }) => id === filling.id);
    expect(listed).to.include({ ...filling.piece, target: 2, copies: 2, payloadCid: String(dags[0].root) });
    expect((await pullable("provider=f01002")).map(({ id }) => id)).to.not.include(filling.id);
    const pulled = await commitToStream(streamOf(await (await fetch(listed.url)).bytes()));
    expect(listed).to.include({
      pieceCid: String(pieceCidV1(pulled.root)),
      pieceCidV2: String(pieceCidV2(pulled)),
      pieceSize: pulled.size,
      payloadSize: pulled.payloadSize,
    });

    await project.ok("DELETE", `/v1/contents/${first}`);
    expect((await pullable()).map(({ id }) => id)).to.include(filling.id);
    await project.ok("DELETE", `/v1/contents/${second}`);
    expect((await pullable()).map(({ id }) => id)).to.not.include(filling.id);

    // Its deals are paid for, so the same content comes back to them.
    await project.reach(await project.add(dags[0], { replicas: "2" }), "stored");
    expect((await project.fillings()).map(({ replicas }) => replicas)).to.deep.equal([filling.replicas]);
  });

  it("share no filling with each other, and show a project only its own content", async () => {
    const [project, other] = [await withBucket(), await withBucket()];
    const dag = sampleDag(1, 900, "in three buckets");
    const own = await project.add(dag);
    const [mine, theirs] = await Promise.all([project, other].map((each) => each.add(dag, { bucket: "global" })));
    await project.ok("PATCH", "/v1/buckets/b", { json: { age: "200ms" } });
    await Promise.all([project.reach(own, "stored"), project.reach(mine, "stored"), other.reach(theirs, "stored")]);

    const [[named], [shared], [same]] = await Promise.all([
      project.fillings(),
      project.fillings("global"),
      other.fillings("global"),
    ]);
    expect(shared.id).to.equal(same.id).and.not.equal(named.id);
    const idsIn = ({ contents }) => contents.items.map(({ id }) => id);
    expect([named, shared, same].map(idsIn)).to.deep.equal([[own], [mine], [theirs]]);
    for (const bucket of ["b", "global"]) await other.refused(404, "GET", `/v1/buckets/${bucket}/fillings/${named.id}`);
    await (await newProject(world)).refused(404, "GET", `/v1/buckets/global/fillings/${shared.id}`);

    await project.ok("DELETE", "/v1/buckets/b");
    expect((await project.ok("GET", `/v1/contents/${own}`)).orders[0]).to.include({ state: "stored", bucket: null });
  });

  it("lose removed content before they close, and delete a filling that is left empty", async () => {
    const project = await withBucket();
    const [kept, dropped] = [sampleDag(1, 3000, "kept"), sampleDag(1, 20_000, "dropped")];
    const alone = await project.add(dropped);
    const [{ id: emptied }] = await project.fillings();
    await project.ok("DELETE", `/v1/contents/${alone}`);
    await until("the filling is gone", async () => (await project.fillings()).length === 0);
    const tasks = world.db.selectFrom("tasks").select("kind").where("kind", "=", "aggregate");
    await until("its task is gone", async () => !(await tasks.where("subject", "=", emptied).executeTakeFirst()));

    const ids = [await project.add(kept), await project.add(kept), await project.add(dropped)];
    expect((await project.fillings())[0]).to.include({ usedSize: 36 * KiB, pieceCount: 2 });
    for (const id of [ids[0], ids[2]]) await project.ok("DELETE", `/v1/contents/${id}`);
    await project.ok("POST", "/v1/buckets/b/close");
    await project.reach(ids[1], "stored");
    const [filling] = await project.fillings();
    expect(filling).to.include({ usedSize: 4 * KiB, pieceCount: 1 });
    const bytes = Buffer.from(await (await fetch(filling.piece.url)).bytes());
    expect([kept, dropped].map((dag) => bytes.includes(carOf(dag)))).to.deep.equal([true, false]);
  });

  it("have commands", async () => {
    const { cli, upload, reach } = await newProject(world);
    const made = await cli.json(["bucket", "create", "logs", "--size", "2MiB", "--age", "1h", "--provider", "t01002"]);
    expect(made).to.include({ size: 2 * MiB, ageMs: 3_600_000, provider: "t01002" });
    const { id } = await upload(sampleDag(1, 500, "by command"), { replicas: "1", bucket: "logs", name: "today" });
    const [{ id: filling }] = (await cli.json(["bucket", "close", "logs"])).fillings;
    await reach(id, "stored");
    const printed = await Promise.all([
      cli.run(["bucket", "ls"]),
      cli.run(["bucket", "show", "logs"]),
      cli.run(["bucket", "show", "logs", String(filling)]),
      cli.run(["status", String(id)]),
      holdfast(["bucket", "closed", "--provider", "1002", "--api", world.node.api]),
    ]);
    const expected = [
      /logs +2 MiB +1h +t01002/,
      /closed +1 KiB in 1 piece +1\/1 +baga/,
      /t01002 +active[^]*today/,
      `logs, filling ${filling}`,
      /1 MiB +1\/1 +t01002 .*\/piece\/baga/,
    ];
    printed.forEach(({ stdout, stderr }, n) => expect(stdout, stderr).to.match(new RegExp(expected[n])));
    expect(await cli.json(["bucket", "update", "logs", "--provider", "none"])).to.include({ provider: null });
    expect(await cli.json(["bucket", "rm", "logs"])).to.include({ name: "logs" });
  });
});

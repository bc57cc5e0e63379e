import { expect } from "chai";
import { gatewayWith } from "../pipeline/support.ts";
import { carOf, isIndexed, rawBlock, sampleDag } from "../store/support.ts";
import { seededBytes } from "../support/helpers.ts";
import { clientOf, newProject, operatorOf, sharedWorld } from "./support.ts";

/** A form with these fields in this order. Bytes are a file. */
function formOf(...fields) {
  const body = new FormData();
  for (const [name, value, fileName = "own name.bin"] of fields) {
    if (typeof value === "string") body.append(name, value);
    else body.append(name, new Blob([value]), fileName);
  }
  return { body };
}

describe("Estuary's routes", () => {
  let world;
  before(async () => (world = await sharedWorld()));

  const statusOf = (project, { estuaryId }) => project.ok("GET", `/content/status/${estuaryId}`);

  it("stores a file with the fields that follow it, and shows its deals to its owner and to anyone", async () => {
    const [project, other] = [await newProject(world), await newProject(world)];
    const { cid, bytes } = rawBlock(3000, "from Estuary");
    const form = formOf(["data", bytes], ["filename", "secret ą.txt"], ["replication", "2"]);
    const added = await project.ok("POST", "/content/add?duration=200d", form);
    const url = `${world.node.gateway}/ipfs/${cid}`;
    expect(added).to.deep.equal({
      ...{ cid: String(cid), retrieval_url: url, estuary_retrieval_url: url },
      ...{ estuaryId: added.estuaryId, providers: world.node.context.sources.multiaddrs },
    });
    expect(Buffer.from(await (await fetch(added.retrieval_url)).arrayBuffer())).to.deep.equal(bytes);
    await other.ok("POST", "/content/add?replicas=0", formOf(["data", bytes]));
    const { size } = await project.reach(added.estuaryId, "stored");
    const order = world.db.selectFrom("orders").select("duration").where("id", "=", added.estuaryId);
    expect(await order.executeTakeFirst()).to.deep.equal({ duration: 200 * 2880 });

    const { content, deals, failuresCount } = await statusOf(project, added);
    expect(content).to.include({ id: added.estuaryId, cid: String(cid), name: "secret ą.txt", size, replication: 2 });
    expect(content).to.include({ active: true, pinning: false, failed: false, pinningStatus: "pinned" });
    const { replicas, failedDeals } = (await project.ok("GET", `/v1/contents/${added.estuaryId}`)).orders[0];
    expect(failuresCount).to.equal(failedDeals.length);
    const expected = replicas.map(({ provider, dealId }) => [provider, dealId ?? 0]);
    const proven = deals.filter(({ deal }) => deal.proven);
    expect(proven.map(({ deal }) => [deal.miner, deal.dealId]))
      .to.deep.equal(expected)
      .and.have.length(2);
    expect(proven.filter(({ deal }) => deal.dealId > 0)).to.not.be.empty;
    for (const { deal, onChainState } of proven) {
      if (deal.dealId > 0) expect(onChainState.sectorStartEpoch).to.be.above(0);
      else expect(onChainState).to.equal(null);
    }
    await other.refused(404, "GET", `/content/status/${added.estuaryId}`);

    const anyone = clientOf(world);
    const [shown, ...more] = await anyone.ok("GET", `/public/by-cid/${cid}`);
    expect(more).to.deep.equal([]);
    expect(shown.content).to.include({ cid: String(cid), size, active: true, id: 0, userId: 0, name: "" });
    expect(shown.deals.map(({ miner, dealId }) => [miner, dealId])).to.deep.equal(expected);
    for (const deal of shown.deals) expect(deal).to.include({ content: 0, user_id: 0, dealUuid: "" });
    expect(JSON.stringify(shown)).to.not.contain(content.createdAt);
    for (const each of [project, other]) await each.ok("DELETE", `/v1/contents/${cid}`);
    expect(await anyone.ok("GET", `/public/by-cid/${cid}`)).to.deep.equal([]);
  });

  it("takes fields before the file too, and passes over blank ones", async () => {
    const project = await newProject(world);
    const form = formOf(["replication", " 0 "], ["filename", ""], ["coluuid", ""], ["data", Buffer.alloc(0), "100%"]);
    const added = await project.ok("POST", "/content/add?coluuid=&dir=/&lazy-provide=true", form);
    expect((await statusOf(project, added)).content).to.include({ name: "100%", replication: 0 });
  });

  it("keeps nothing of a form that turns out bad", async () => {
    const project = await newProject(world);
    const { cid, bytes } = rawBlock(2000, "never kept");
    const data = ["data", bytes];
    for (const [query, form, words] of [
      ["", formOf(data, ["replication", "many"]), "replication"],
      ["?replicas=1", formOf(data, ["replication", "2"]), "both 1 and 2 copies"],
      ["", formOf(data, ["filename", "n".repeat(256)]), "filename"],
      ["", formOf(data, ["coluuid", "0b1f"]), "are tags"],
      ["?coluuid=0b1f", formOf(data), "are tags"],
      ["?dir=/photos", formOf(data), "are tags"],
      ["", formOf(data, data), "several files"],
      ["", formOf(["file", bytes]), 'the field "file"'],
      ["", formOf(["data", "text"]), "no file"],
    ]) {
      expect(await project.refused(400, "POST", `/content/add${query}`, form)).to.contain(words);
    }
    expect((await project.ok("GET", "/v1/contents")).total).to.equal(0);
    expect(await isIndexed(world.node.context.db, cid)).to.equal(false);
  });

  it("stores a CAR, named by the query or else by its root", async () => {
    const [project, dag] = [await newProject(world), sampleDag(2, 100, "a CAR from Estuary")];
    const request = { body: carOf(dag), headers: { "content-type": "application/x-www-form-urlencoded" } };
    for (const [query, name] of [
      ["", String(dag.root)],
      ["&filename=a+b.car", "a b.car"],
    ]) {
      const added = await project.ok("POST", `/content/add-car?replication=0${query}`, request);
      expect((await statusOf(project, added)).content).to.include({ cid: String(dag.root), name, replication: 0 });
    }
    const body = carOf({ ...dag, root: dag.blocks.map(({ cid }) => cid) });
    expect(await project.refused(400, "POST", "/content/add-car", { body })).to.contain("3 roots");
  });

  it("pins a CID, and tells anyone nothing of its metadata or origins", async () => {
    const [project, dag] = [await newProject(world), sampleDag(2, 100, "a CID from Estuary")];
    const origins = [(await gatewayWith({ [dag.root]: carOf(dag) })).url];
    const json = { cid: String(dag.root), name: "private", origins, meta: { owner: "private" } };
    const { status, body } = await project.call("POST", "/content/add-ipfs?replicas=0", { json });
    expect([status, body.status, body.pin]).to.deep.equal([202, "queued", json]);
    expect(body.content).to.include({ id: Number(body.requestid), pinning: true, pinMeta: '{"owner":"private"}' });
    await project.reach(body.requestid, "pinned");
    const [{ content }] = await clientOf(world).ok("GET", `/public/by-cid/${dag.root}`);
    expect(content).to.include({ cid: json.cid, name: "", pinMeta: "", origins: "" });

    const inCollection = { json: { ...json, meta: { collection: "0b1f" } } };
    expect(await project.refused(400, "POST", "/content/add-ipfs", inCollection)).to.contain("are tags");
  });

  it("adds a CID once with ignore-dupes, by whichever route and even in a race", async () => {
    const [project, other] = [await newProject(world), await newProject(world)];
    const block = rawBlock(500, "a duplicate");
    const query = "?ignore-dupes=true&replicas=0";
    const replies = await Promise.all([
      project.call("POST", `/content/add${query}`, formOf(["data", block.bytes])),
      project.call("POST", `/content/add${query}`, formOf(["data", block.bytes])),
      project.call("POST", `/content/add-car${query}`, { body: carOf({ root: block.cid, blocks: [block] }) }),
    ]);
    replies.push(await project.call("POST", `/content/add-ipfs${query}`, { json: { cid: String(block.cid) } }));
    expect(replies.map(({ status }) => status).sort()).to.deep.equal([200, 409, 409, 409]);
    expect(replies[3].body.message).to.contain(String(block.cid));
    expect((await project.ok("GET", "/v1/contents")).total).to.equal(1);
    await other.ok("POST", `/content/add${query}`, formOf(["data", block.bytes]));
  });

  it("shows the key's project as the viewer", async () => {
    const project = await newProject(world);
    const uploader = await project.withKey({ access: "write" });
    const viewer = await uploader.ok("GET", "/viewer");
    expect(viewer).to.include({ username: project.name, perms: 1, auth_expiry: uploader.key.expiresAt });
    expect(viewer.settings).to.deep.include({ replication: 3, uploadEndpoints: [`${world.node.api}/content/add`] });
    expect((await project.ok("GET", "/viewer")).perms).to.equal(2);
    expect(await operatorOf(world).ok("GET", "/viewer")).to.include({ username: "default", perms: 10 });
  });

  it("fails in Estuary's shape", async () => {
    const project = await newProject(world, { quota: 100 });
    for (const [client, code, reason, ...request] of [
      [clientOf(world), 401, "ERR_AUTH_MISSING", "GET", "/viewer"],
      [clientOf(world, "ESTwrongARY"), 401, "ERR_INVALID_TOKEN", "POST", "/content/add"],
      [clientOf(world), 400, "ERR_INVALID_INPUT", "GET", "/public/by-cid/nonsense"],
      [project, 404, "ERR_CONTENT_NOT_FOUND", "GET", "/content/status/999999999"],
      [project, 415, "ERR_UNSUPPORTED_CONTENT_TYPE", "POST", "/content/add", { json: {} }],
      [project, 413, "ERR_CONTENT_SIZE_OVER_LIMIT", "POST", "/content/add", formOf(["data", seededBytes(500)])],
    ]) {
      const { status, body } = await client.call(...request);
      expect(status).to.equal(code);
      expect(body.error).to.include({ code, reason }).and.have.keys("code", "reason", "details");
    }
  });
});

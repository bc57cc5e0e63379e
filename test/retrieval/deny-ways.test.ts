// Tries every way by which bytes leave a node, while content is denied and after it is allowed again.
import * as dagPb from "@ipld/dag-pb";
import { expect } from "chai";
import { UnixFS } from "ipfs-unixfs";
import { parseCid } from "../../formats/cid.ts";
import { openAggregate } from "../../oracle/aggregate/bytes.ts";
import { withoutDenied } from "../../oracle/deny/pieces.ts";
import { fileWith } from "../cli/support.ts";
import { barePeer } from "../oracle/bitswap/support.ts";
import { newProject, operatorOf } from "../service/support.ts";
import { blockOf, collect, dagOf, MiB, rawBlock } from "../store/support.ts";
import { rejection, until } from "../support/helpers.ts";
import { sharedWorld, stored } from "./support.ts";

/** A UnixFS file of two leaves. */
function twoLeafFile(seed) {
  const leaves = [0, 1].map((index) => rawBlock(3000, `${seed} ${index}`));
  const Data = new UnixFS({ type: "file", blockSizes: [3000n, 3000n] }).marshal();
  const top = blockOf(dagPb.code, dagPb.encode({ Data, Links: leaves.map(({ cid }) => ({ Hash: cid, Tsize: 3000 })) }));
  return { root: top.cid, leaves, blocks: [...leaves, top] };
}

/** With whatever came before the connection broke. */
async function download(url, init?) {
  const response = await fetch(url, init).catch(() => undefined);
  const chunks = [];
  let isWhole = response !== undefined;
  try {
    for await (const chunk of response?.body ?? []) chunks.push(chunk);
  } catch {
    isWhole = false;
  }
  return { status: response?.status, isWhole, bytes: Buffer.concat(chunks) };
}

describe("denied content", () => {
  const [secret, innocent] = [twoLeafFile("denied file"), twoLeafFile("its neighbour")];
  const [leaf] = secret.leaves;
  const NAME = "deny-ways";
  let world, operator, project, folder, filling, aggregate, shard;

  before(async () => {
    world = await sharedWorld();
    [operator, project] = [operatorOf(world), await newProject(world)];
    const { ok, upload, reach } = project;
    await ok("POST", "/v1/buckets", { json: { name: NAME, age: "1h" } });
    const ids = [];
    for (const dag of [innocent, secret]) ids.push((await upload(dag, { replicas: "1", bucket: NAME })).id);
    for (const id of ids) await reach(id, "dealing");
    await ok("POST", `/v1/buckets/${NAME}/close`);

    const entries = ["innocent", "secret"].map((path, index) => ({ path, content: ids[index] }));
    folder = await ok("POST", "/v1/directories?replicas=0", { json: { entries } });
    await ok("POST", `/collections/tag/${NAME}/${folder.id}`);
    await ok("POST", "/v1/names", { json: { name: NAME, content: folder.id } });
    for (const id of ids) await reach(id, "stored");
    const [{ id }] = (await ok("GET", `/v1/buckets/${NAME}`)).fillings.items;
    filling = await ok("GET", `/v1/buckets/${NAME}/fillings/${id}`);
    shard = filling.contents.items.find(({ cid }) => cid === String(secret.root));
    aggregate = (await download(filling.piece.url)).bytes;
  });
  afterEach(async () => {
    const { items } = await operator.ok("GET", "/v1/denied");
    await operator.ok("DELETE", "/v1/denied/file", { body: items.map(({ entry }) => entry).join("\n") });
  });

  const deny = (entry) => operator.ok("POST", "/v1/denied", { json: { entries: [String(entry)] } });
  const gateway = (path, init?) => download(world.node.gateway + path, init);
  const api = (path) => download(world.node.api + path, { headers: { authorization: `Bearer ${project.token}` } });
  const range = (start, length) => ({ headers: { range: `bytes=${start}-${start + length - 1}` } });
  const shows = ({ bytes }, block = leaf) => bytes.includes(block.bytes.subarray(0, 32));

  async function bitswap(block) {
    const peer = await barePeer(world.node.context.sources.multiaddrs[0]);
    try {
      peer.ask([block]);
      await until("the node answers", () => peer.has(block) || peer.told(block).length > 0);
      return { status: peer.has(block) ? 200 : 410, isWhole: true, bytes: Buffer.concat(peer.blocks) };
    } finally {
      await peer.host.stop();
    }
  }

  /** Each gives the first leaf's bytes while they are allowed. */
  function ways() {
    const paths = [
      ...["", "?format=raw", "?format=car", "?format=tar"].map((query) => `/ipfs/${leaf.cid}${query}`),
      ...[`/ipfs/${secret.root}`, `/ipfs/${secret.root.toV0()}`, `/ipfs/${folder.cid}/secret`, `/ipns/${NAME}/secret`]
        .flatMap((path) => [path, `${path}?format=car`, `${path}?format=tar`])
        .concat(`/ipfs/${secret.root}?format=car&entity-bytes=0:10`),
      ...[`/ipfs/${folder.cid}`, `/ipns/${NAME}`].flatMap((path) => [`${path}?format=car`, `${path}?format=tar`]),
      ...[shard, filling.piece].flatMap(({ pieceCid, pieceCidV2 }) => [`/piece/${pieceCid}`, `/piece/${pieceCidV2}`]),
    ];
    const routes = [
      ...[secret.root, folder.id].map((ref) => `/v1/contents/${ref}/car`),
      ...[`/v1/directories/${folder.id}/file?path=secret`, `/v1/directories/${secret.root}/file?path=`],
      ...["car", "tar"].map((format) => `/collections/download/${NAME}?format=${format}`),
    ];
    return Object.entries({
      ...Object.fromEntries(paths.map((path) => [path, () => gateway(path)])),
      ...Object.fromEntries(routes.map((path) => [path, () => api(path)])),
      "a range of the file": () => gateway(`/ipfs/${folder.cid}/secret`, range(0, 32)),
      "a range of the aggregate": () => download(filling.piece.url, range(aggregate.indexOf(leaf.bytes), 32)),
      "a bucket pull": async () => {
        const { items } = await operator.ok("GET", "/v1/fillings");
        return download(items.find(({ id }) => id === filling.id).url);
      },
      Bitswap: () => bitswap(leaf),
    });
  }

  for (const [what, entry] of Object.entries({ root: secret.root, leaf: leaf.cid })) {
    it(`leaves by no way while its ${what} is on the list, and by each afterwards`, async () => {
      await deny(entry);
      for (const [way, take] of ways()) {
        const got = await take();
        expect(shows(got), way).to.equal(false);
        expect(got.status === 410 || !got.isWhole, `${way} gave ${got.status}`).to.equal(true);
      }
      for (const got of [await gateway(`/ipfs/${folder.cid}/innocent`), await bitswap(innocent.leaves[0])]) {
        expect(shows(got, innocent.leaves[0])).to.equal(true);
      }

      await operator.ok("DELETE", `/v1/denied/${entry}`);
      for (const [way, take] of ways()) {
        const got = await take();
        expect(shows(got) && got.isWhole, `${way} gave ${got.status}`).to.equal(true);
      }
    });
  }

  it("is not given in any format of its root block", async () => {
    await deny(secret.root);
    for (const format of ["raw", "dag-json", "dag-cbor"]) {
      for (const path of [secret.root, `${folder.cid}/secret`]) {
        expect((await gateway(`/ipfs/${path}?format=${format}`)).status, format).to.equal(410);
      }
    }
  });

  it("is in the answer of no other route of the API", async () => {
    await deny(secret.root);
    const { paths } = await operator.ok("GET", "/v1/openapi.json");
    const things = { cid: secret.root, content: secret.root, id: shard.id, requestid: shard.id };
    const headers = { authorization: `Bearer ${operator.token}`, "holdfast-project": project.name };
    // The stream of events has no end, and only the chain's logs in it.
    const readable = Object.keys(paths).filter((path) => paths[path].get && path !== "/v1/events/stream");
    expect(readable).to.include("/v1/contents/{content}/car");
    for (const route of readable) {
      const path = route.replace(/{(\w+)}/g, (_, name) => things[name] ?? NAME);
      const { bytes } = await download(world.node.api + path, { headers });
      const start = Buffer.from(leaf.bytes.subarray(0, 30));
      for (const form of [start, start.toString("base64"), start.toString("hex")]) {
        expect(bytes.includes(form), route).to.equal(false);
      }
    }
  });

  it("closes just its own bytes of an aggregate, to GET and HEAD alike", async () => {
    await deny(leaf.cid);
    const [start, next] = secret.leaves.map(({ bytes }) => aggregate.indexOf(bytes));
    const end = start + leaf.bytes.length;
    for (const method of ["GET", "HEAD"]) {
      const statusOf = async (...span) => (await download(filling.piece.url, { method, ...range(...span) })).status;
      expect((await download(filling.piece.url, { method })).status).to.equal(410);
      expect([await statusOf(start - 100, 101), await statusOf(end - 1, 1)]).to.deep.equal([410, 410]);
      expect([await statusOf(end, 1), await statusOf(next, 3000)]).to.deep.equal([206, 206]);
    }
    for (const [from, length] of [
      [aggregate.indexOf(innocent.leaves[0].bytes), 6000],
      [end, aggregate.length - end],
    ]) {
      const { bytes } = await download(filling.piece.url, range(from, length));
      expect(bytes.equals(aggregate.subarray(from, from + length))).to.equal(true);
    }
  });

  it("is kept from a download of its aggregate that had begun", async () => {
    const { context } = world.node;
    const cid = parseCid(filling.piece.pieceCid);
    const [, later] = [secret, innocent].sort(
      (a, b) => aggregate.indexOf(a.leaves[0].bytes) - aggregate.indexOf(b.leaves[0].bytes),
    );
    const guarded = await withoutDenied(context, cid, await openAggregate(context, cid));
    const [broken, unharmed] = [0, 1].map(() => guarded.read({ start: 0, end: guarded.length }));
    const [, first] = [await broken.next(), await unharmed.next()];
    await deny(later.root);
    expect((await rejection(broken.next())).code).to.equal("denied");
    await operator.ok("DELETE", `/v1/denied/${later.root}`);
    await deny(rawBlock(9, "in no aggregate").cid);
    expect(Buffer.concat([first.value, await collect(unharmed)]).equals(aggregate)).to.equal(true);
  });

  it("can be named by its piece, or by its aggregate with all in it", async () => {
    const statuses = async () => [
      (await gateway(`/piece/${shard.pieceCid}`, range(0, 10))).status,
      (await api(`/v1/contents/${secret.root}/car`)).status,
      (await api(`/v1/contents/${innocent.root}/car`)).status,
    ];
    await deny(shard.pieceCidV2);
    expect(await statuses()).to.deep.equal([410, 410, 200]);
    await deny(filling.piece.pieceCid);
    expect((await statuses()).slice(1)).to.deep.equal([410, 410]);
    expect((await download(filling.piece.url, range(aggregate.length - 1, 1))).status).to.equal(410);
  });

  it("has its leaves denied when it is only a part of other content, also of offloaded content", async () => {
    for (const isOffloaded of [false, true]) {
      const [file, sibling] = ["part", "sibling"].map((seed) => twoLeafFile(`${seed} ${isOffloaded}`));
      const parent = dagOf([file, sibling].map(({ blocks }) => blocks.at(-1)));
      const dag = { root: parent.root, blocks: [...file.blocks, ...sibling.blocks, parent.blocks.at(-1)] };
      if (isOffloaded) {
        await stored(world, dag, 2);
        await operator.ok("POST", `/v1/contents/${dag.root}/offload`);
        await world.reach(dag.root, ({ offloaded }) => offloaded);
      } else await world.upload(dag);
      expect((await deny(file.root)).unfinished).to.equal(0);
      expect((await gateway(`/ipfs/${file.leaves[0].cid}`)).status).to.equal(410);
      expect(shows(await gateway(`/ipfs/${sibling.root}`), sibling.leaves[0])).to.equal(true);
    }
  });

  it("is not freed by a pin of one of its leaves", async () => {
    await deny(secret.root);
    const { requestid } = await project.ok("POST", "/pinning/pins?replicas=0", { json: { cid: String(leaf.cid) } });
    const { state } = await until("the pin was tried", async () => {
      const [content] = (await project.ok("GET", `/v1/contents?id=${requestid}`)).items;
      return (content.reason !== null || content.state === "pinned") && content;
    });
    await project.ok("DELETE", `/pinning/pins/${requestid}`);
    expect(state).to.not.equal("pinned");
    expect((await gateway(`/ipfs/${leaf.cid}`)).status).to.equal(410);
  });

  it("is kept from a download of its CAR that had begun", async () => {
    // More than the sockets between the two can hold.
    const dag = dagOf(Array.from({ length: 24 }, (_, index) => rawBlock(MiB, `under way ${index}`)));
    await project.upload(dag);
    const headers = { authorization: `Bearer ${project.token}` };
    const response = await fetch(`${world.node.api}/v1/contents/${dag.root}/car`, { headers });
    expect(response.status).to.equal(200);
    await deny(dag.root);
    await rejection(response.arrayBuffer());
  });

  it("is managed by the operator's commands, which say what stored content is affected", async () => {
    const { cli } = operator;
    expect(await cli.refusal(["deny", "add", "--file", fileWith(`${leaf.cid}\n/ipns/a.example\n`)])).to.match(
      /Line 2: .*--skip-unsupported/,
    );
    const file = fileWith(Buffer.from(`\ufeff# A notice\r\nipfs://${secret.root}\r\n`, "utf16le"));
    const { stdout } = await cli.run(["deny", "add", "--file", file, "--reason", "notice 7 & more"]);
    const [affected, neighbours] = stdout.split("shares an aggregate");
    expect(affected).to.include("Added 1 entry").and.include(secret.root).and.include(folder.cid);
    expect(neighbours).to.include(innocent.root);
    expect((await cli.json(["deny", "list", "--limit", 1])).items[0]).to.include({
      entry: String(secret.root),
      reason: "notice 7 & more",
    });
    expect((await cli.json(["deny", "remove", `/ipfs/${secret.root.toV0()}`])).removed).to.equal(1);
  });
});

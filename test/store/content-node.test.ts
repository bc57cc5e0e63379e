import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { checkContentStore } from "../../cli/doctor/content-store.ts";
import { DEFAULT_ENDPOINTS } from "../../cli/endpoints.ts";
import { openNodeDatabase, startNode } from "../../cli/node.ts";
import { choosePorts, LOOPBACK } from "../../cli/ports.ts";
import { connect } from "../../docs/examples/w3up/connect.ts";
import { appendToUpload } from "../../oracle/uploads/append.ts";
import { openUpload } from "../../oracle/uploads/records.ts";
import { openPlace } from "../../store/content/backend.ts";
import { startWorld } from "../pipeline/support.ts";
import { clientOf } from "../service/support.ts";
import { addShard, fromGateway, newSpace, send } from "../spaces/support.ts";
import { quickFolder, rejection, seededBytes, testLog, until } from "../support/helpers.ts";
import { describeWithS3 } from "../support/s3.ts";
import { newBucket, sharedS3 } from "./backends.ts";
import { carOf, MiB, sampleDag, streamOf } from "./support.ts";

const ALL = "/v1/uploads/resumable";
const TUS = { "tus-resumable": "1.0.0" };
const at = (offset) => ({ ...TUS, "upload-offset": String(offset), "content-type": "application/offset+octet-stream" });

describeWithS3("two nodes on S3", () => {
  const stored = sampleDag(3, 300_000, "on S3");
  const secondDir = quickFolder();
  let world, settings, second, database, clients, leftOver;

  /** As a node with no content_store leaves it in its data directory. */
  async function beginAlone(length, bytes) {
    const uploadsDir = join(secondDir, "uploads");
    const alone = { ...world.node.context, uploadsDir, settings: { ...settings, contentStore: undefined } };
    const asked = { name: "", car: false, root: null, metadata: "", fingerprint: null, length, terms: { replicas: 0 } };
    const upload = await openUpload(alone, { projectId: 1, keyId: null }, asked);
    await appendToUpload(alone, upload, { offset: 0, bytes: streamOf(bytes) });
    expect(readdirSync(join(uploadsDir, upload.id))).to.have.length(1);
    return `${ALL}/${upload.id}`;
  }

  before(async () => {
    world = await startWorld({ hunters: false, settings: (await newBucket()).settings });
    ({ settings } = world.node.context);
    leftOver = await beginAlone(9, Buffer.from("left "));
    database = await openNodeDatabase(secondDir, settings, testLog);
    second = await startNode({
      ...{
        dir: secondDir,
        database,
        deployment: world.node.deployment,
        rpc: { url: world.chain.rpcUrl },
        log: testLog,
      },
      ports: await choosePorts(secondDir, 0, { api: LOOPBACK, gateway: LOOPBACK }),
      endpoints: { ...DEFAULT_ENDPOINTS, publicUrl: world.node.gateway },
      settings: { ...settings, roles: ["api"], listen: [] },
    });
    clients = [world.node, second].map((node) => clientOf({ node }, node.token));
  });
  after(async () => {
    await second?.[Symbol.asyncDispose]();
    await database?.[Symbol.asyncDispose]();
    await world?.stop();
  });

  const bytesOf = async (path) => fromGateway(world, `/ipfs/${(await clients[0].ok("GET", path)).content.cid}`);
  async function untilNoPartIsLeft() {
    const { files } = await openPlace(settings, secondDir);
    await until(
      "no part is left",
      async () => !(await Array.fromAsync(files.list())).some(({ name }) => name.endsWith(".part")),
    );
  }

  it("take an upload at one, and make a deal and give a download at the other", async () => {
    await clients[1].upload(stored, { replicas: "1" });
    await world.reach(stored.root, "stored");
    expect((await fromGateway(world, `/ipfs/${stored.blocks[1].cid}`)).equals(stored.blocks[1].bytes)).to.equal(true);
  });

  it("finish at one an upload that the other began when it was alone", async () => {
    await clients[0].ok("PATCH", leftOver, { body: "over", headers: at(5) });
    expect(String(await bytesOf(leftOver))).to.equal("left over");
    expect(readdirSync(join(secondDir, "uploads"))).to.deep.equal([]);
  });

  it("take turns at the requests of a resumable upload, and make one content of it", async () => {
    const bytes = seededBytes(4 * MiB, "in turns");
    const headers = { ...TUS, "upload-length": String(bytes.length) };
    const path = `${ALL}/${(await clients[1].ok("POST", `${ALL}?replicas=0`, { headers })).id}`;
    for (const [turn, [start, end]] of [
      [0, 100],
      [100, 3 * MiB],
      [3 * MiB, 4 * MiB],
    ].entries()) {
      await clients[turn % 2].ok("PATCH", path, { body: bytes.subarray(start, end), headers: at(start) });
    }
    expect((await bytesOf(path)).equals(bytes)).to.equal(true);
    await untilNoPartIsLeft();
  });

  it("make an upload to a space of a blob that the other received", async () => {
    const dag = sampleDag(2, 1000, "in a space");
    const { client, did, project } = await newSpace(world);
    const nb = { root: dag.root, shards: [await addShard(client, dag)] };
    const elsewhere = await connect({ url: `${second.api}/ucan`, did: second.did });
    const there = { agent: { issuer: client.agent.issuer, connection: elsewhere.agent.connection } };
    const receipts = await Promise.all(
      [there, there].map((agent, index) =>
        send(agent, "upload/add", did, nb, client.proofs(), { nonce: String(index) }),
      ),
    );
    expect(receipts.map(({ out }) => out.error)).to.deep.equal([undefined, undefined]);
    const { items } = await project.ok("GET", "/v1/contents");
    expect(items).to.have.length(1);
    expect((await project.ok("GET", `/v1/contents/${items[0].id}/car`)).equals(carOf(dag))).to.equal(true);
    await untilNoPartIsLeft();
  });

  it("pass the doctor's check, which another bucket fails", async () => {
    expect((await checkContentStore(settings, secondDir, testLog)).message).to.contain("read back and removed");
    const mistaken = { ...settings, ...(await newBucket()).settings };
    expect((await rejection(checkContentStore(mistaken, secondDir, testLog))).code).to.equal("wrong-store");
  });

  it("refuse cleanly while S3 is away, and have lost nothing when it is back", async () => {
    const [s3, dag] = [await sharedS3(), sampleDag(1, 100, "meanwhile")];
    const path = `${ALL}/${(await clients[0].ok("POST", `${ALL}?replicas=0`, { headers: { ...TUS, "upload-length": "4" } })).id}`;
    await clients[0].ok("PATCH", path, { body: "ab", headers: at(0) });
    const onlyHere = sampleDag(1, 100, "no deals");
    await clients[0].ok("POST", "/v1/uploads?replicas=0", { body: carOf(onlyHere) });
    await s3.stop();
    try {
      const [download, fromProviders] = await Promise.all([
        fetch(`${world.node.gateway}/ipfs/${onlyHere.root}?format=raw`),
        fetch(`${world.node.gateway}/ipfs/${stored.root}?format=raw`),
        clients[0].refused(503, "POST", "/v1/uploads?replicas=0", { body: carOf(dag) }),
        clients[1].refused(503, "PATCH", path, { body: "cd", headers: at(2) }),
      ]);
      expect([download.status, await download.text()]).to.match(/^503,.*content store is unavailable/);
      expect(Buffer.from(await fromProviders.arrayBuffer())).to.deep.equal(Buffer.from(stored.blocks.at(-1).bytes));
    } finally {
      await s3.start();
    }
    await clients[0].upload(dag);
    await clients[1].ok("PATCH", path, { body: "cd", headers: at(2) });
    expect(String(await bytesOf(path))).to.equal("abcd");
    expect(await world.api.content(stored.root)).to.include({ local: true });
    expect(await world.node.context.store.getBlock(stored.blocks[0].cid)).to.deep.equal(stored.blocks[0].bytes);
  });
});

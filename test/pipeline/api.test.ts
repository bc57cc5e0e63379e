import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { carHeader } from "../../formats/car/write.ts";
import { carOf, collect, frameOf, MiB, parentOf, rawBlock, sampleDag } from "../store/support.ts";
import { until } from "../support/helpers.ts";
import { startWorld } from "./support.ts";

describe("the API", () => {
  let world;
  before(async () => (world = await startWorld({ profiles: [] })));
  after(() => world.stop());

  async function call(path, { token = world.node.token, ...init } = {} as any) {
    const headers = { ...(token && { authorization: `Bearer ${token}` }), ...init.headers };
    const response = await fetch(world.node.api + path, { ...init, headers });
    return { status: response.status, body: await response.json() };
  }
  const post = (body, query = "") => call(`/v1/uploads?replicas=0${query}`, { method: "POST", body });
  const carFiles = () =>
    readdirSync(join(world.dir, "blocks"), { recursive: true }).filter((name) => name.endsWith(".car"));

  it("checks a token that /v1/network is given, and needs none", async () => {
    expect((await call("/v1/network", { token: "" })).status).to.equal(200);
    expect((await call("/v1/network", { token: "wrong" })).status).to.equal(401);
    expect((await call("/health", { token: "wrong" })).status).to.equal(200);
  });

  it("gives back the canonical CAR of blocks that came in another order, under any content type", async () => {
    const dag = sampleDag(3, 1000, "shuffled");
    const body = carOf({ ...dag, blocks: dag.blocks.toReversed() });
    const headers = { "content-type": "application/json" };
    const reply = await call("/v1/uploads?replicas=0", { method: "POST", body, headers });
    expect(reply.status).to.equal(201);
    expect(reply.body).to.include({ cid: String(dag.root), state: "pinned" });
    expect((await collect(world.api.readCar(dag.root))).equals(carOf(dag))).to.equal(true);
  });

  it("refuses a bad CAR with the cause, and keeps nothing of it", async () => {
    const dag = sampleDag(3, 2 * MiB, "bad");
    const car = carOf(dag);
    const corrupt = Buffer.from(car);
    corrupt[500] ^= 1;
    const before = carFiles();
    const cases = [
      [corrupt, String(dag.blocks[0].cid)],
      [car.subarray(0, -5), /truncated|ends/i],
      [carOf({ ...dag, blocks: dag.blocks.slice(1) }), String(dag.blocks[0].cid)],
      [Buffer.alloc(0), /empty/i],
      [Buffer.from("just some text, and no CAR at all"), /CAR/],
    ];
    for (const [body, cause] of cases) {
      const { status, body: reply } = await post(body);
      expect(status).to.equal(400);
      expect(reply.error.message).to.match(new RegExp(cause));
    }
    expect((await call(`/v1/contents/${dag.root}`)).status).to.equal(404);
    expect(carFiles()).to.deep.equal(before);
  });

  it("keeps nothing of an upload whose client goes away", async () => {
    const before = carFiles().length;
    const headers = { authorization: `Bearer ${world.node.token}` };
    const upload = request(`${world.node.api}/v1/uploads`, { method: "POST", headers });
    upload.write(carOf(sampleDag(24, MiB, "dropped")).subarray(0, -100));
    await until("it is being written", () => carFiles().length > before);
    upload.destroy();
    await once(upload, "error");
    await until("it is gone", () => carFiles().length === before);
  });

  it("names the parameter or the CID that is wrong", async () => {
    const car = carOf(sampleDag(1, 10, "terms"));
    const messageOf = async (reply) => (expect((await reply).status).to.equal(400), (await reply).body.error.message);
    expect(await messageOf(post(car, "&duration=-1"))).to.include("duration");
    expect(await messageOf(post(car, "&shardSize=1000"))).to.include("shard size");
    expect(await messageOf(post(car, "&root=bafynope"))).to.include("not a valid CID");
    expect(await messageOf(call("/v1/contents/bafynope"))).to.include("not a valid CID");
    expect(await messageOf(call("/v1/requests/first"))).to.include("id");
  });

  it("keeps answering /health while it hashes 256 MiB, in memory that does not hold it", async () => {
    const leaves = [];
    let answers = 0;
    let peak = 0;
    async function* car() {
      yield carHeader([]);
      for (let n = 0; n < 256; n++) {
        const block = rawBlock(MiB, `large ${n}`);
        leaves.push({ cid: block.cid });
        yield frameOf(block);
        // The upload goes on only if the node answers in the middle of it.
        if (n % 16 === 15 && (await world.api.health()).status === "ok") answers++;
        if (n % 64 === 63) peak = Math.max(peak, await retainedBuffers());
      }
      yield frameOf(parentOf(leaves));
    }
    const before = await retainedBuffers();
    const { shards } = await world.api.upload(car(), { replicas: 0, shardSize: 2 ** 30, root: "last-block" });
    expect(shards[0].pieceSize).to.equal(512 * MiB);
    expect(answers).to.equal(16);
    expect(peak - before).to.be.below(128 * MiB);
  });

  it("marks each line of its log with its ID, site and roles", () => {
    const { id: node, site, roles } = world.node.context.node;
    const lines = readFileSync(world.node.logFile, "utf8").trimEnd().split("\n");
    for (const line of lines) expect(JSON.parse(line)).to.deep.include({ node, site, roles });
  });

  it("writes neither its token nor a key to its log", () => {
    const log = readFileSync(world.node.logFile, "utf8");
    expect(log).to.not.equal("");
    for (const secret of [world.node.token, ...world.chain.accounts.map(({ privateKey }) => privateKey.slice(2))]) {
      expect(log).to.not.include(secret);
    }
  });
});

async function retainedBuffers() {
  setFlagsFromString("--expose-gc");
  await runInNewContext("gc")({ type: "major", execution: "async" });
  return process.memoryUsage().arrayBuffers;
}

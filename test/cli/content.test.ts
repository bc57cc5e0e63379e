import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { bytesToHex } from "viem";
import { connectContracts } from "../../chain/contracts.ts";
import { createLotus } from "../../chain/lotus.ts";
import { firstDifference } from "../../cli/compare.ts";
import { parseCid } from "../../formats/cid.ts";
import { parsePieceCid } from "../../formats/piece.ts";
import { gatewayWith } from "../pipeline/support.ts";
import { carOf, MiB, sampleDag } from "../store/support.ts";
import { scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { describeVectors, vectorPath } from "../support/vectors.ts";
import { awkwardFolder, fileWith, holdfast, json, refusal, startDev } from "./support.ts";

describe("the commands on content", () => {
  let node, at, requests;
  before(async () => {
    node = await startDev(undefined, { env: { HOLDFAST_PIN_TIMEOUT: "3s" } });
    at = node.at;
    requests = connectContracts(createLotus(node.rpc), node).pinningRequests.read;
  });
  after(() => node.stop());

  const newPath = () => join(scratchFolder(), "out");
  async function fetched(cid, ...flags) {
    const { path } = await json(["get", cid, "-o", newPath(), ...flags, ...at]);
    return path;
  }

  it("store a folder under the piece that pack computes, and get it back from the node and from providers", async () => {
    const folder = awkwardFolder();
    const packed = await json(["pack", folder, "-o", newPath()]);
    const stored = await json(["store", folder, "--replicas", 2, "--duration", "5y", "--wait", ...at]);
    expect(stored).to.include({ cid: packed.cid, state: "stored", local: true });
    expect(stored.replicas.map(({ state }) => state)).to.deep.equal(["active", "active"]);
    const { terms, requester } = await requests.getRequest([BigInt(stored.requestId)]);
    expect(requester).to.equal(node.accounts[0].address);
    expect(terms.duration).to.equal(5n * 365n * 2880n);
    expect(terms.pieces[0].root).to.equal(bytesToHex(parsePieceCid(parseCid(packed.pieceCid)).root));

    const status = await json([
      "status",
      ` ipfs://${packed.cid.toUpperCase()} `,
      "--api",
      node.api,
      "--token",
      node.token,
    ]);
    expect(status.replicas).to.deep.equal(stored.replicas);
    expect(await json(["extend", stored.requestId, "1y", ...at])).to.include({
      amount: String(2n * terms.rate * 365n * 2880n),
      duration: 6 * 365 * 2880,
    });
    for (const flags of [[], ["--from-providers"]]) {
      expect(await firstDifference(folder, await fetched(packed.cid, ...flags), true)).to.equal(undefined);
    }
    expect(await refusal(["get", packed.cid, "-o", folder, ...at])).to.include("already exists");
  });

  it("store files of 0 to 128 bytes, all at once from one wallet", async () => {
    const files = [0, 1, 64, 65, 127, 128].map((length) => seededBytes(length, "tiny"));
    const results = await Promise.all(
      files.map((bytes) => json(["store", fileWith(bytes), "--replicas", 1, "--wait", ...at])),
    );
    expect(new Set(results.map(({ requestId }) => requestId)).size).to.equal(6);
    for (const [n, { cid }] of results.entries()) {
      expect(readFileSync(await fetched(cid, "--from-providers"))).to.deep.equal(files[n]);
    }
  });

  it("split what is too large, and put it together again", async () => {
    const bytes = seededBytes(12 * MiB, "split");
    const { cid, orders } = await json([
      "store",
      fileWith(bytes),
      "--shard-size",
      "8MiB",
      "--replicas",
      1,
      "--wait",
      ...at,
    ]);
    expect(orders[0].shards).to.have.length(2);
    expect(readFileSync(await fetched(cid, "--from-providers")).equals(bytes)).to.equal(true);
    expect(await json(["verify", cid, ...at])).to.include({ ok: true, copies: 1 });
  });

  it("store a CAR in any order, from the wallet that the environment names, and give back its canonical form", async () => {
    const dag = sampleDag(3, 1000, "car");
    const car = fileWith(carOf({ ...dag, blocks: dag.blocks.toReversed() }));
    const env = { HOLDFAST_PRIVATE_KEY: ` ${node.accounts[2].privateKey.slice(2).toUpperCase()}\r\n` };
    const { cid, requestId } = await json(["store", car, "--car", "--replicas", 1, "--wait", ...at], { env });
    expect((await requests.getRequest([BigInt(requestId)])).requester).to.equal(node.accounts[2].address);
    expect(readFileSync(await fetched(cid, "--car", "--from-providers"))).to.deep.equal(carOf(dag));
    expect(await refusal(["get", cid, "-o", newPath(), ...at])).to.include("--car");
  });

  it("store a CID from its origin", async () => {
    const dag = sampleDag(2, 1000, "origin");
    const origin = await gatewayWith({ [dag.root]: carOf(dag) });
    const stored = await json(["store", dag.root, "--origin", origin.url, "--replicas", 1, "--wait", ...at]);
    expect(stored).to.include({ cid: String(dag.root), state: "stored", local: true });
  });

  it("refuse bad input with one sentence, before any request is made", async () => {
    const dag = sampleDag(3, 1000, "bad");
    const [car, missing] = [carOf(dag), dag.blocks[1]];
    const corrupt = Buffer.from(car).fill(0xff, 200, 201);
    const incomplete = carOf({ ...dag, blocks: dag.blocks.filter((block) => block !== missing) });
    const before = await requests.requestCount();
    const store = (...args) => refusal(["store", ...args, ...at]);

    expect(await store(fileWith(corrupt), "--car")).to.include(String(dag.blocks[0].cid));
    expect(await store(fileWith(car.subarray(0, -3)), "--car")).to.match(/truncated|ends/i);
    expect(await store(fileWith(incomplete), "--car")).to.include(`${missing.cid} is missing`);
    expect(await store(fileWith(""), "--car")).to.include("empty");
    expect(await store("bafynope")).to.include("neither a file or folder that exists nor a valid CID");
    expect(await store(fileWith("x"), "--replicas", 6)).to.include("only 5 independent providers");
    expect(await store(fileWith("x"), "--rate", "1000000")).to.include("the request needs");
    expect(await store(fileWith("x"), "--max-budget", "1 nanoFIL")).to.include("raise it with --max-budget");
    expect(await refusal(["status", dag.root, "--api", "http://me:secret@127.0.0.1:1"])).to.not.include("secret");
    const key = "f".repeat(63);
    expect(await refusal(["store", fileWith("x"), ...at], { env: { HOLDFAST_PRIVATE_KEY: key } })).to.not.include(key);
    expect(await refusal(["status", dag.root, "--api", node.api, "--token", "wrong"])).to.equal("The token is wrong.");
    expect(await refusal(["status", dag.root, ...at])).to.include("no upload or request");
    expect(await refusal(["verify", dag.root, ...at])).to.include("no proven copy");
    expect(await requests.requestCount()).to.equal(before);
  });

  it("fail with the reason for a wrong piece or a CID that nobody has, and refund the budget", async () => {
    const dag = sampleDag(1, 1000, "wrong piece");
    const origin = await gatewayWith({ [dag.root]: carOf(dag) });
    const { pieceCidV2 } = await json(["commp", fileWith("other bytes")]);
    const sentence = await refusal(["store", dag.root, "--origin", origin.url, "--piece", pieceCidV2, "--wait", ...at]);
    expect(sentence).to.include("but the content's canonical CAR is");
    const [, id] = /holdfast refund (\d+)/.exec(sentence);
    const { balance } = await requests.getRequest([BigInt(id)]);
    expect(balance > 0n).to.equal(true);
    expect(await json(["refund", id, ...at])).to.include({ cancelled: true, amount: String(balance) });

    const { root } = sampleDag(1, 1, "nowhere");
    expect(await refusal(["store", root, "--wait", ...at])).to.include(String(root));
    expect(await json(["status", root, ...at])).to.deep.include({ state: "failed", local: false, replicas: [] });
  });

  describeVectors("on public CARs", () => {
    it("store a CARv2 and a sharded folder, and refuse one with blocks missing", async () => {
      const store = (name) => ["store", vectorPath(`car/${name}`), "--car", "--replicas", 1, "--wait", ...at];
      const [v2, sharded] = await Promise.all([
        json(store("go-car/sample-unixfs-v2.car")),
        json(store("gateway-conformance/single-layer-hamt-with-multi-block-files.car")),
      ]);
      expect(v2.cid).to.equal("bafybeiakgrehdxxgy5kca72znt6jllrj2sqkehtqeojfuxlbeuqg3vfkwq");
      expect(readdirSync(await fetched(sharded.cid, "--from-providers"))).to.have.length(1000);
      expect(await refusal(store("go-car/simple-unixfs-missing-blocks.car"))).to.match(/block Qm\w+ is missing/);
    });
  });

  it("find out a provider that is corrupt, offline or faulty, and still get the content from another", async () => {
    const bytes = seededBytes(50_000, "audited");
    const { cid, replicas } = await json(["store", fileWith(bytes), "--wait", ...at]);
    expect(await json(["verify", cid, ...at])).to.include({ ok: true, copies: 3 });
    const [corrupt, offline, faulty] = replicas.map(({ provider }) => provider);
    const misbehave = (id, action) => json(["devnet", "provider", id, action, ...at]);
    await misbehave(corrupt, "corrupt");
    await misbehave(offline.slice(2), "offline");

    const audit = await holdfast(["verify", cid, "--json", ...at]);
    const report = JSON.parse(audit.stdout);
    expect([audit.code, report.ok, report.copies]).to.deep.equal([1, false, 1]);
    expect(report.replicas.filter(({ ok }) => !ok).map(({ provider }) => provider)).to.have.members([corrupt, offline]);
    expect(readFileSync(await fetched(cid, "--from-providers")).equals(bytes)).to.equal(true);

    await misbehave(faulty, "fault");
    await until("status shows it", async () => (await json(["status", cid, ...at])).state === "degraded");
    expect(JSON.parse((await holdfast(["verify", cid, "--json", ...at])).stdout)).to.include({ copies: 0 });
    await misbehave(faulty, "corrupt");
    const out = newPath();
    expect(await refusal(["get", cid, "-o", out, "--from-providers", ...at])).to.include(
      "No provider sent a true copy",
    );
    expect(existsSync(out)).to.equal(false);
    expect(await refusal(["devnet", "provider", "999", "fault", ...at])).to.include("There is no provider");
    expect(await refusal(["devnet", "provider", faulty, "dance", ...at])).to.include("choose from");
  });

  it("move time, in one jump or in steps between which the node checks its sectors", async () => {
    const { epoch } = await json(["devnet", "advance", 1000, ...at]);
    const { replicas } = connectContracts(createLotus(node.rpc), node);
    const ids = Array.from({ length: Number(await replicas.read.replicaCount()) }, (_, n) => BigInt(n + 1));
    const mostProven = async () =>
      Math.max(
        ...(await Promise.all(ids.map(async (id) => Number((await replicas.read.getReplica([id])).provenEpochs)))),
      );
    for (const id of node.providers) await json(["devnet", "provider", id, "recover", ...at]);
    const later = await json(["devnet", "advance", "3d", "--step", ...at]);
    expect(later.epoch).to.be.within(epoch + 3 * 2880, epoch + 3 * 2880 + 500);
    expect(await mostProven()).to.be.at.least(3 * 2880);
  });
});

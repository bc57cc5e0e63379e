import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { CID } from "multiformats/cid";
import { REPLICA_STATES } from "../../chain/contracts.ts";
import { statusLines } from "../../cli/commands/status.ts";
import * as bounties from "../../client/bounty-calls.ts";
import { extendRequest } from "../../client/requests.ts";
import { parsePieceCid } from "../../formats/piece.ts";
import { TASK } from "../../oracle/context.ts";
import { requestOffload } from "../../oracle/offload/requests.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { DAY, LOCAL_BOOST, providersIn, startWorld } from "../pipeline/support.ts";
import { clientOf, newProject, operatorOf } from "../service/support.ts";
import { carOf, collect, dagOf, rawBlock, sampleDag } from "../store/support.ts";
import { bountyTerms } from "../support/bounties.ts";
import { rejection, scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { fileDag, stored } from "./support.ts";

const SETTINGS = { probeIntervalMs: 0, retryDelayMs: 300, garbageGraceMs: 0, providerTimeoutMs: 20_000 };

describe("offloading", () => {
  const bytes = Buffer.from(seededBytes(200_000, "offloaded file"));
  let world, operator, file;
  async function start(more = {}) {
    const profiles = [0, 1, 2].map((n) => ({ ...LOCAL_BOOST, id: 1000 + n, owner: n, latencyMs: 20 * n }));
    const settings = { ...SETTINGS, ...more };
    world = await startWorld({ dir: world?.dir, hunters: false, profiles, proofPeriod: 100 * DAY, settings });
    operator = operatorOf(world);
  }
  before(async () => {
    await start();
    file = await fileDag(bytes);
    await stored(world, file, 2);
  });
  after(() => world.stop());

  const statusOf = ({ root }) => operator.ok("GET", `/v1/contents/${root}`);
  const refusalOf = ({ root }) => operator.refused(409, "POST", `/v1/contents/${root}/offload`);
  const untilOffloaded = ({ root }) => world.reach(root, ({ offloaded }) => offloaded);
  const untilLocal = ({ root }) => world.reach(root, ({ local }) => local);
  const holdersOf = async (dag) => providersIn(await statusOf(dag)).map(world.provider);

  /** Gives the outcome. */
  async function ask(verb, { root }) {
    await operator.ok("POST", `/v1/contents/${root}/${verb}`);
    return until(`the ${verb} is over`, async () => {
      const status = await operator.ok("GET", `/v1/contents/${root}/offload`);
      return status.work === null && status;
    });
  }
  const offload = async (dag) => expect(await ask("offload", dag)).to.include({ offloaded: true, reason: null });

  function isOnDisk(block) {
    const folder = join(world.dir, "blocks");
    const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".car"));
    return files.some((name) => readFileSync(join(folder, name)).includes(block.bytes));
  }

  /** The stages read the settings as they go. */
  async function withSettings(changes, body) {
    const { settings } = world.node.context;
    const before = { ...settings };
    Object.assign(settings, changes);
    return body().finally(() => Object.assign(settings, before));
  }

  describe("is refused", () => {
    it("to a project's key, and for content that is unknown or has no copies", async () => {
      const project = await newProject(world);
      const { cid } = await project.upload(sampleDag(1, 100, "held only"));
      await project.refused(403, "POST", `/v1/contents/${cid}/offload`);
      await operator.refused(404, "POST", "/v1/contents/999/offload");
      expect(await operator.cli.refusal(["offload", cid])).to.include(
        "it has 0 proven copies to count on, and offload_replicas asks for 2",
      );
    });

    it("while retrieval is off, or with too few copies at providers that may be asked", async () => {
      const refused = (settings) => withSettings(settings, () => refusalOf(file));
      const [{ id }] = await holdersOf(file);
      expect(await refused({ retrieval: false })).to.include("retrieval is turned off");
      expect(await refused({ offloadReplicas: 3 })).to.include("2 proven copies to count on");
      expect(await refused({ retrievalDeny: [`f0${id}`] })).to.include(`${id} is excluded by retrieval_allow`);
    });

    it("for a fault that the chain shows and the node's tables do not", async () => {
      const { context } = world.node;
      const probe = async () => [REPLICA_STATES.indexOf("faulty"), "0x"];
      const contracts = { replicas: { read: { probe } } };
      expect((await rejection(requestOffload({ ...context, contracts }, file.root))).message).to.match(
        /0 proven copies.*is faulty on chain/,
      );
    });

    it("for copies at providers that keep failing", async () => {
      const [{ id }] = await holdersOf(file);
      const reputation = { avoided: async () => new Set([id]) };
      const error = await rejection(requestOffload({ ...world.node.context, reputation }, file.root));
      expect(error.message).to.include(`${id} keeps failing`);
    });

    it("unless a provider sends the right bytes", async () => {
      const holders = await holdersOf(file);
      for (const provider of holders) await provider.misbehave("corrupt");
      const { reason, local } = await ask("offload", file);
      for (const provider of holders) await provider.misbehave("recover");
      expect(reason).to.include("no provider sent a true copy of it just now");
      expect(local && file.blocks.every(isOnDisk)).to.equal(true);
    });
  });

  describe("a file", () => {
    it("takes it off the disk, whatever project holds it too, and leaves it stored", async () => {
      await (await newProject(world)).upload(file);
      const status = await operator.cli.json(["offload", String(file.root)]);
      expect(status).to.include({ state: "stored", local: false, offloaded: true, reason: null, sharedBytes: 0 });
      expect(file.blocks.some(isOnDisk)).to.equal(false);
      expect(statusLines(status).join()).to.include("no, offloaded to providers");
      expect((await clientOf(world, "").ok("GET", "/metrics")).toString()).to.match(/damaged_pieces 0\n/);
    });

    it("does no harm a second time, and the collector leaves it alone", async () => {
      await offload(file);
      expect(await operator.ok("POST", "/v1/garbage")).to.include({ pieces: 0, blocks: 0 });
    });

    it("still gives its CAR and its bytes, and tells a provider that the piece is not here", async () => {
      expect(await collect(world.api.readCar(file.root))).to.deep.equal(carOf(file));
      const output = join(scratchFolder(), "file");
      await operator.cli.json(["get", String(file.root), "-o", output]);
      expect(readFileSync(output).equals(bytes)).to.equal(true);

      const [shard] = (await statusOf(file)).orders[0].shards;
      for (const cid of [shard.pieceCid, shard.aggregate.pieceCid]) {
        const response = await fetch(`${world.node.gateway}/piece/${cid}`);
        expect([response.status, (await response.json()).error.code]).to.deep.equal([503, "offloaded"]);
      }
    });

    it("can be pinned and requested again without coming back", async () => {
      const project = await newProject(world);
      const { requestid } = await project.ok("POST", "/pinning/pins?replicas=2", { json: { cid: String(file.root) } });
      await project.reach(Number(requestid), "stored");
      const shardSize = BigInt(world.session.network.shardSize);
      await world.reach(await world.pin(file.root, { replicas: 2, shardSize }), "stored");
      expect(await statusOf(file)).to.include({ offloaded: true });
      expect(await world.dealRequests()).to.equal(2);
    });

    it("can be tagged, downloaded and put in a directory, which has its blocks while it lasts", async () => {
      const cid = String(file.root);
      await operator.ok("POST", "/collections/tag/away/cid", { json: [cid] });
      expect((await operator.ok("GET", "/collections/download/away?format=tar")).includes(bytes)).to.equal(true);
      const entries = [{ path: "a/file", content: cid }];
      const folder = await operator.ok("POST", "/v1/directories?replicas=0", { json: { entries } });
      expect((await operator.ok("GET", `/v1/directories/${folder.id}/file?path=a/file`)).equals(bytes)).to.equal(true);
      expect(await ask("offload", file)).to.include({ offloaded: true, sharedBytes: bytes.length });

      await operator.ok("DELETE", `/v1/contents/${folder.id}`);
      await until("the directory is collected", async () => (await operator.ok("POST", "/v1/garbage")).pieces > 0);
      expect(file.blocks.some(isOnDisk)).to.equal(false);
    });

    it("is repaired after a termination, and then leaves again", async () => {
      const [gone, left] = await holdersOf(file);
      await gone.misbehave("terminate");
      const isRepaired = (status) => providersIn(status, "ended").length > 0 && providersIn(status).length === 2;
      const status = await world.reach(file.root, (status) => isRepaired(status) && status.offloaded);
      expect(status).to.include({ state: "stored", reason: null });
      expect(providersIn(status)).to.include(left.id);
      await until("its blocks have left the disk", () => !file.blocks.some(isOnDisk));
    });

    it("comes back while too few copies are alive, and leaves once they recover", async () => {
      const [provider] = await holdersOf(file);
      await provider.misbehave("fault");
      await untilLocal(file);
      expect(await refusalOf(file)).to.include("short of copies");
      await provider.misbehave("recover");
      await untilOffloaded(file);
    });

    it("comes back then too if its blocks could not be taken off the disk", async () => {
      const { store } = world.node.context;
      const [{ tidy }, [provider]] = [store, await holdersOf(file)];
      await ask("reload", file);
      store.tidy = () => {
        throw new Error("The disk failed.");
      };
      try {
        await operator.ok("POST", `/v1/contents/${file.root}/offload`);
        await untilOffloaded(file);
        await provider.misbehave("fault");
        await untilLocal(file);
      } finally {
        store.tidy = tidy;
        await provider.misbehave("recover");
      }
      await untilOffloaded(file);
    });

    it("comes back for a bounty, and leaves when that is cancelled", async () => {
      const funder = { ...world.session, account: world.wallets[1] };
      const [{ pieceCid, pieceSize: size }] = (await statusOf(file)).orders[0].shards;
      const piece = { ...parsePieceCid(CID.parse(pieceCid)), size };
      const id = await bounties.createBounty(funder, piece, bountyTerms(), 10n ** 18n);
      await untilLocal(file);
      await bounties.refundBounty(funder, id, "cancel");
      await untilOffloaded(file);
    });

    it("leaves again after a stranger's request has had it split anew", async () => {
      const id = await world.pin(file.root, { replicas: 4, shardSize: BigInt(8 << 20), wallet: world.wallets[1] });
      await world.reach(id, ({ shards }) => shards.length > 0);
      await world.send("cancel", [BigInt(id), world.wallets[1].address], { wallet: world.wallets[1] });
      await untilOffloaded(file);
    });

    it("joins a bucket only once it is back, so that it cannot hold up the deals of others", async () => {
      const [holders, project] = [await holdersOf(file), await newProject(world)];
      const other = sampleDag(1, 100, "in the same bucket");
      await project.ok("POST", "/v1/buckets", { json: { name: "slow", age: "1h" } });
      for (const provider of holders) await provider.misbehave("corrupt");
      let id;
      try {
        const json = { cid: String(file.root) };
        id = Number((await project.ok("POST", "/pinning/pins?replicas=1&bucket=slow", { json })).requestid);
        await until("it is pinned", async () => (await project.ok("GET", `/pinning/pins/${id}`)).status === "pinned");
        await project.upload(other, { replicas: 1, bucket: "slow" });
        await project.ok("POST", "/v1/buckets/slow/close");
        await world.reach(other.root, "stored");
      } finally {
        for (const provider of holders) await provider.misbehave("recover");
      }
      await project.reach(id, "dealing");
      for (const { root } of [file, other]) await project.ok("DELETE", `/v1/contents/${root}`);
      await untilOffloaded(file);
    });

    it("is put together from the cache when no provider may be asked", async () => {
      await collect(world.api.readCar(file.root));
      const outcome = await withSettings({ retrievalDeny: ["f01000", "f01001", "f01002"] }, () => ask("reload", file));
      expect(outcome).to.include({ local: true });
      await offload(file);
    });

    it("comes back with a new upload, and stays", async () => {
      await world.idle();
      await world.upload(file);
      await world.idle();
      expect(await statusOf(file)).to.include({ local: true, offloaded: false });
      expect(await collect(world.api.readCar(file.root))).to.deep.equal(carOf(file));
    });
  });

  describe("sharded content that shares blocks", () => {
    const SHARD_SIZE = 8 << 20;
    const dag = sampleDag(9, 1_000_000, "sharded");
    const [shared] = dag.blocks;
    const neighbour = dagOf([shared, rawBlock(100, "neighbour")]);
    before(async () => {
      await world.upload(dag, { replicas: 2, shardSize: SHARD_SIZE });
      await world.upload(neighbour);
    });

    it("is refused until it is stored", async () => {
      expect(await refusalOf(dag)).to.match(/bucket that has not closed|not sealed yet|short of copies/);
      expect((await world.reach(dag.root, "stored")).orders[0].shards).to.have.length(2);
    });

    it("leaves only what the other content has, also of a split that has no deals", async () => {
      await world.upload(dag);
      expect(await ask("offload", dag)).to.include({ offloaded: true, sharedBytes: shared.bytes.length });
      expect(dag.blocks.filter(isOnDisk)).to.deep.equal([shared]);
      expect(await collect(world.api.readCar(neighbour.root))).to.deep.equal(carOf(neighbour));
      expect((await collect(world.api.readCar(dag.root))).equals(carOf(dag))).to.equal(true);
    });

    it("lets a part of it be pinned", async () => {
      const { cid } = dag.blocks[1];
      const { requestid } = await operator.ok("POST", "/pinning/pins?replicas=0", { json: { cid: String(cid) } });
      await operator.reach(Number(requestid), "pinned");
      expect(await statusOf({ root: cid })).to.include({ local: true });
    });

    it("is brought back by `holdfast reload`", async () => {
      expect(await operator.cli.json(["reload", String(dag.root)])).to.include({ local: true, offloaded: false });
      expect(dag.blocks.every(isOnDisk)).to.equal(true);
    });

    it("leaves nothing behind when it is offloaded and then removed", async () => {
      await offload(dag);
      await operator.ok("DELETE", `/v1/contents/${dag.root}`);
      await until("it is collected", async () => (await operator.ok("POST", "/v1/garbage")).pieces > 0);
      const { db } = world;
      const pieces = db.selectFrom("pieces").select("id").where("contentRoot", "=", String(dag.root));
      expect(await db.selectFrom("pieceBlocks").selectAll().where("pieceId", "in", pieces).execute()).to.be.empty;
      expect(await db.selectFrom("offloads").selectAll().where("cid", "=", String(dag.root)).execute()).to.be.empty;
      expect(await collect(world.api.readCar(neighbour.root))).to.deep.equal(carOf(neighbour));
    });
  });

  describe("of content that nobody sends", () => {
    it("lets its neighbour move to another aggregate", async () => {
      const [lost, neighbour] = ["withheld", "its neighbour"].map((name) => sampleDag(1, 100, name));
      const project = await newProject(world);
      const terms = { replicas: 2, bucket: "slow" };
      await project.ok("POST", "/v1/buckets", { json: { name: "slow", age: "1h" } });
      for (const dag of [lost, neighbour]) await project.upload(dag, terms);
      await project.ok("POST", "/v1/buckets/slow/close");
      for (const { root } of [lost, neighbour]) await world.reach(root, "stored");
      await offload(lost);
      const [holders, [{ fillings }]] = [await holdersOf(lost), (await statusOf(lost)).orders];
      for (const provider of holders) await provider.misbehave("corrupt");
      try {
        // As when one sector is terminated, which would touch the other tests' content.
        const deal = (eb) => eb.and({ aggregateId: fillings[0], provider: holders[0].id });
        await world.db.updateTable("deals").set({ state: "ended" }).where(deal).execute();
        await wake(world.db, TASK.aggregate, fillings);
        await until(
          "the rescue fails",
          async () => (await operator.ok("GET", `/v1/contents/${lost.root}/offload`)).reason,
        );
        const aggregate = world.db.selectFrom("aggregates").select("reason").where("id", "in", fillings);
        await until("the repair waits", async () => (await aggregate.executeTakeFirst()).reason);
        const { id } = await project.upload(neighbour, terms);
        await project.ok("POST", "/v1/buckets/slow/close");
        await project.reach(id, "stored");
      } finally {
        for (const { root } of [lost, neighbour]) await project.ok("DELETE", `/v1/contents/${root}`);
        for (const provider of holders) await provider.misbehave("recover");
      }
    });
  });

  describe("by policy", () => {
    const [fresh, kept, lasting] = ["by policy", "kept", "lasting"].map((name) => sampleDag(2, 1000, name));
    before(async () => {
      for (const dag of [fresh, kept]) await world.upload(dag, { replicas: 2, duration: 180 * DAY });
      await ask("reload", kept);
      for (const { root } of [fresh, kept]) await world.reach(root, "stored");
      await world.upload(lasting);
      const paid = await world.pin(lasting.root, { replicas: 2, rate: 10n ** 12n, duration: BigInt(180 * DAY) });
      await world.reach(paid, "stored");
      await extendRequest(world.session, world.wallets[0], paid, 200 * DAY);
      await operator.ok("DELETE", `/v1/contents/${file.root}`);
      await world.stop();
      await start({ offloadAfterMs: 3_600_000 });
    });

    it("waits for its time, and leaves what the operator has brought back", async () => {
      await world.idle();
      expect(await statusOf(fresh)).to.include({ local: true });
      const longAgo = new Date(Date.now() - 7_200_000);
      const cids = [fresh, kept].map(({ root }) => String(root));
      await world.db.updateTable("orders").set({ storedSince: longAgo }).where("cid", "in", cids).execute();
      await untilOffloaded(fresh);
      await world.idle();
      expect(fresh.blocks.some(isOnDisk)).to.equal(false);
      expect(await statusOf(kept)).to.include({ local: true });
    });

    it("renews its deals from a refill, and leaves again", async () => {
      await offload(lasting);
      const end = Math.max(...(await statusOf(lasting)).replicas.map(({ endEpoch }) => endEpoch));
      await world.passDays(80);
      await world.passDays((end - (await world.api.health()).epoch) / DAY - 25);
      const renewed = ({ replicas }) => replicas.filter(({ state, endEpoch }) => state === "active" && endEpoch > end);
      const status = await world.reach(lasting.root, (status) => renewed(status).length === 2 && status.offloaded);
      expect(status).to.include({ state: "stored", reason: null });
      expect(status.orders[0].failedDeals).to.deep.equal([]);
      await until("its blocks have left the disk", () => !lasting.blocks.some(isOnDisk));
      expect(await statusOf(fresh)).to.include({ offloaded: true });
    });

    it("takes it back before its last deals end, and then refuses it", async () => {
      const end = Math.min(...(await statusOf(fresh)).replicas.map(({ endEpoch }) => endEpoch));
      await world.passDays((end - (await world.api.health()).epoch) / DAY - 20);
      await untilLocal(fresh);
      expect(await refusalOf(fresh)).to.include("has a deal that ends within 30 days");
    });
  });
});

import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { bytesToHex, parseEther } from "viem";
import { createBounty, refundBounty } from "../../client/bounty-calls.ts";
import { commitToStream } from "../../formats/node/commp.ts";
import { pieceCidV2 } from "../../formats/piece.ts";
import { addContent, addRemote } from "../../oracle/contents/add.ts";
import { collectGarbage } from "../../oracle/garbage/pass.ts";
import { ingestBlocks } from "../../oracle/pin/ingest.ts";
import { seededRandom } from "../contracts/support/random.ts";
import { LOCAL_BOOST, startWorld } from "../pipeline/support.ts";
import { carOf, dagOf, rawBlock, sampleDag, streamOf } from "../store/support.ts";
import { bountyTerms } from "../support/bounties.ts";
import { rejection, until } from "../support/helpers.ts";
import { newProject, operatorOf } from "./support.ts";

const NOTHING = { contents: 0, pieces: 0, blocks: 0, files: 0, bytes: 0, heldBack: null };
const HEAD = { method: "HEAD" };
const caller = { projectId: 1, keyId: null };

describe("garbage collection, with no grace", () => {
  let world, context, operator, project;
  before(async () => {
    const settings = { garbageGraceMs: 0, keepFailedMs: 0, pinTimeoutMs: 200, requestsPerMinute: 0 };
    world = await startWorld({ hunters: false, profiles: [{ ...LOCAL_BOOST, id: 1000, owner: 0 }], settings });
    [context, operator, project] = [world.node.context, operatorOf(world), await newProject(world)];
    await world.idle();
  });
  after(() => world?.stop());

  const collect = () => operator.ok("POST", "/v1/garbage");
  const remove = ({ id }, owner = project) => owner.ok("DELETE", `/v1/contents/${id}`);
  const expectWhole = async ({ id }, dag, owner = project) =>
    expect((await owner.ok("GET", `/v1/contents/${id}/car`)).equals(carOf(dag))).to.equal(true);
  function diskBytes() {
    const dir = join(world.dir, "blocks");
    const files = readdirSync(dir, { recursive: true }).filter((name) => name.endsWith(".car"));
    return files.reduce((sum, name) => sum + statSync(join(dir, name)).size, 0);
  }

  it("frees the disk once the last project lets go, for the operator alone", async () => {
    const [dag, other] = [sampleDag(3, 1000, "twice held"), await newProject(world)];
    const [mine, theirs] = [await project.upload(dag), await other.upload(dag)];
    await remove(mine);
    expect(await project.refused(403, "POST", "/v1/garbage")).to.include("node's own token");
    expect(await collect()).to.deep.equal(NOTHING);
    await expectWhole(theirs, dag, other);

    await remove(theirs, other);
    const bytes = diskBytes();
    expect(await operator.cli.json(["gc"])).to.deep.equal({ ...NOTHING, pieces: 1, blocks: 4, files: 1, bytes });
    expect(diskBytes()).to.equal(0);
    const metrics = String(await operator.ok("GET", "/metrics"));
    expect(metrics).to.include(`\nholdfast_garbage_freed_bytes_total ${bytes}\n`);
  });

  it("collects content whose deal runs on, and stores it anew when it comes back", async () => {
    const dag = sampleDag(3, 1000, "dealt");
    const first = await project.upload(dag, { replicas: "1" });
    await project.reach(first.id, "stored");
    const [shard] = (await project.ok("GET", `/v1/contents/${first.id}`)).orders[0].shards;
    const statusOf = async ({ pieceCid }) => (await fetch(`${world.node.gateway}/piece/${pieceCid}`, HEAD)).status;
    const served = () => Promise.all([shard, shard.aggregate].map(statusOf));
    await remove(first);
    expect(await collect()).to.include({ pieces: 1, blocks: 4 });
    expect(await served()).to.deep.equal([404, 404]);

    const again = await project.upload(dag, { replicas: "1", duration: "400d" });
    await project.reach(again.id, "stored");
    expect(await collect()).to.deep.equal(NOTHING);
    await expectWhole(again, dag);
    expect(await served()).to.deep.equal([200, 200]);
    await remove(again);
    expect(await collect()).to.include({ pieces: 1, blocks: 4 });
  });

  it("seeds a bounty until it is cancelled, and drops nothing while the chain is not known", async () => {
    const dag = sampleDag(1, 1000, "seed");
    const piece = await commitToStream(streamOf(carOf(dag)));
    const funder = { ...world.session, account: world.wallets[0] };
    const terms = bountyTerms({ payloadCid: bytesToHex(rawBlock(1, "any").cid.bytes) });
    const content = await project.upload(dag);
    const id = await createBounty(funder, piece, terms, parseEther("1"));
    const phaseIs = (phase) => until(phase, async () => (await world.api.bounty(id))?.state === phase);
    const seed = () => fetch(`${world.node.gateway}/piece/${pieceCidV2(piece)}`);
    await phaseIs("open");
    await remove(content);
    expect(await collect()).to.deep.equal(NOTHING);
    expect(Buffer.from(await (await seed()).arrayBuffer())).to.deep.equal(carOf(dag));

    await refundBounty(funder, id, "cancel");
    await phaseIs("cancelled");
    const behind = { ...context, indexer: { indexedEpoch: () => context.indexer.indexedEpoch() - 1000 } };
    const pass = await collectGarbage(behind, new AbortController().signal);
    expect([pass.pieces, pass.heldBack.includes("caught up")]).to.deep.equal([0, true]);
    expect(await collect()).to.include({ pieces: 1 });
    expect((await seed()).status).to.equal(404);
  });

  it("removes content that could not be fetched", async () => {
    const { id } = await addRemote(context, { caller, terms: {} }, { cid: rawBlock(1, "nowhere").cid, origins: [] });
    await operator.reach(id, "failed");
    expect(await collect()).to.deep.equal({ ...NOTHING, contents: 1 });
    await operator.refused(404, "GET", `/v1/contents/${id}`);
  });

  it("acknowledges no upload that was collected between its pin and its order", async () => {
    const { blocks } = sampleDag(2, 100, "overtaken");
    async function pin(limits) {
      const pinned = await ingestBlocks(context.store, blocks, limits);
      expect(await collect()).to.include({ pieces: 1 });
      return pinned;
    }
    const error = await rejection(addContent(context, { caller, terms: { replicas: 0 } }, pin));
    expect([error.code, error.message.endsWith("try again.")]).to.deep.equal(["write-discarded", true]);
    expect((await operator.ok("GET", "/v1/contents")).total).to.equal(0);
  });

  it("keeps all that is held whole while uploads, removals and collection race", async () => {
    const leaves = sampleDag(12, 4000, "raced").blocks.slice(0, -1);
    const dags = leaves.map((_, index) => dagOf(leaves.slice(index, index + (index % 3 === 0 ? 7 : 1))));
    async function user(seed) {
      const random = seededRandom(seed);
      const held = [];
      for (let step = 0; step < 25 || held.length === 0; step++) {
        if (held.length > 1 || (held.length > 0 && random.chance(50))) {
          const [[content, dag]] = held.splice(random.below(held.length), 1);
          await expectWhole(content, dag);
          await remove(content);
          continue;
        }
        const dag = random.pick(dags);
        const { status, body } = await project.call("POST", "/v1/uploads?replicas=0", { body: carOf(dag) });
        if (status < 300) held.push([body, dag]);
        else expect([status, body.error.code]).to.deep.equal([503, "write-discarded"]);
      }
      return held;
    }
    let [isRacing, dropped] = [true, 0];
    const racing = Promise.all([1, 2, 3, 4].map(user)).finally(() => (isRacing = false));
    racing.catch(() => undefined);
    while (isRacing) dropped += (await collect()).pieces;
    const held = (await racing).flat();
    await collect();

    expect(dropped).to.be.above(0);
    for (const [content, dag] of held) await expectWhole(content, dag);
    for (const [content] of held) await remove(content);
    await collect();
    expect(diskBytes()).to.equal(0);
  });

  it("runs by itself at each interval", async () => {
    const task = world.db.selectFrom("tasks").selectAll().where("kind", "=", "garbage");
    const { dueAt } = await task.executeTakeFirstOrThrow();
    expect(dueAt.getTime()).to.be.within(Date.now(), Date.now() + context.settings.garbageIntervalMs);
    await remove(await project.upload(sampleDag(1, 100, "unattended")));
    await world.db.updateTable("tasks").set({ dueAt: new Date() }).where("kind", "=", "garbage").execute();
    await until("the disk is empty", () => diskBytes() === 0);
  });
});

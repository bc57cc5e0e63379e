import { PassThrough, Readable } from "node:stream";
import { expect } from "chai";
import { sql } from "kysely";
import { lockProject, projectNamed } from "../../oracle/projects/projects.ts";
import { BlockCache } from "../../store/block-cache/cache.ts";
import { DiskReserve, toMakeRoom } from "../../store/disk-reserve.ts";
import { gatewayWith } from "../pipeline/support.ts";
import { addShard, fromGateway, newSpace, refusalOf } from "../spaces/support.ts";
import { carOf, MiB, rawBlock, sampleDag } from "../store/support.ts";
import { rejection, scratchFolder, testLog, until } from "../support/helpers.ts";
import { newProject, operatorOf, sharedWorld } from "./support.ts";

const MORE_THAN_ANY_DISK = 2 ** 52;
const FULL = /^The node's disk is full: .* is free, and it keeps 4 PiB in reserve\.$/;
const TUS = { "tus-resumable": "1.0.0" };

describe("a disk that is down to its reserve", () => {
  let world, settings, usual, project;
  before(async () => {
    world = await sharedWorld();
    settings = world.node.context.settings;
    usual = { ...settings };
  });
  beforeEach(async () => (project = await newProject(world)));
  afterEach(() => Object.assign(settings, usual));
  const fill = () => Object.assign(settings, { diskReserve: MORE_THAN_ANY_DISK, retryDelayMs: 200 });
  const makeRoom = () => (settings.diskReserve = usual.diskReserve);

  it("refuses every kind of upload with 507, serves and removes as ever, and takes uploads again by itself", async () => {
    const [kept, dag] = [sampleDag(2, 100, "before it is full"), sampleDag(2, 100, "while it is full")];
    const { id } = await project.upload(kept);
    const tus = "/v1/uploads/resumable?replicas=0";
    const begun = await project.ok("POST", tus, { headers: { ...TUS, "upload-length": "5" } });
    const headers = { ...TUS, "upload-offset": "0", "content-type": "application/offset+octet-stream" };
    const patch = ["PATCH", `/v1/uploads/resumable/${begun.id}`, { headers, body: "bytes" }];
    const { client } = await newSpace(world);
    const form = (field) => {
      const body = new FormData();
      body.set(field, new Blob(["bytes"]), "file.txt");
      return { body };
    };
    fill();

    for (const [method, path, options] of [
      ["POST", "/v1/uploads", { body: carOf(dag) }],
      ["POST", "/v1/uploads/file", { body: "bytes" }],
      ["POST", "/v1/uploads/file", form("file")],
      ["POST", "/v1/uploads/folder", form("file")],
      ["POST", "/v1/uploads/url", { json: { url: `${world.node.gateway}/ipfs/${kept.root}` } }],
      ["POST", tus, { headers: { ...TUS, "upload-length": "5" } }],
      patch,
      ["POST", "/pinning/pins", { json: { cid: String(dag.root) } }],
      ["POST", "/content/add", form("data")],
      ["POST", "/content/add-car", { body: carOf(dag) }],
      ["POST", "/api/v0/add", form("file")],
    ]) {
      const { status, body } = await project.call(method, path, options);
      expect([status, JSON.stringify(body).includes("keeps 4 PiB in reserve")], path).to.deep.equal([507, true]);
    }
    expect((await refusalOf(addShard(client, dag))).message).to.include("The node's disk is full");
    const health = await world.api.health();
    expect([health.status, FULL.test(health.reason)]).to.deep.equal(["degraded", true]);

    expect(await project.ok("GET", `/v1/contents/${kept.root}/car`)).to.deep.equal(carOf(kept));
    expect(await fromGateway(world, `/ipfs/${kept.blocks[0].cid}`)).to.deep.equal(kept.blocks[0].bytes);
    await project.ok("DELETE", `/v1/contents/${id}`);
    await operatorOf(world).ok("POST", "/v1/garbage");

    makeRoom();
    expect(await world.api.health()).to.include({ status: "ok" });
    await project.upload(dag);
    await project.ok(...patch);
    await addShard(client, dag);
  });

  it("breaks off an upload that is under way, and keeps nothing of it", async () => {
    const [car, body] = [carOf(sampleDag(12, MiB / 2, "broken off")), new PassThrough()];
    const writing = () => world.db.selectFrom("blockFiles").select("id").where("state", "!=", "sealed").execute();
    const refused = project.refused(507, "POST", "/v1/uploads", { body: Readable.toWeb(body) });
    body.write(car.subarray(0, 5 * MiB));
    await until("it is being written", async () => (await writing()).length > 0);
    fill();
    body.end(car.subarray(5 * MiB));
    expect(await refused).to.match(FULL);
    expect(await writing()).to.deep.equal([]);
  });

  it("has a paid request wait past the time for a pin, and then serves it", async () => {
    const dag = sampleDag(2, 100, "paid for");
    const origin = await gatewayWith({ [dag.root]: carOf(dag) });
    Object.assign(fill(), { pinTimeoutMs: 1 });
    const id = await world.pin(dag.root, { origins: [origin.url], replicas: 1, rate: 10n ** 12n });
    const order = () => world.db.selectFrom("orders").selectAll().where("requestId", "=", id).executeTakeFirst();
    const first = await until("it waits", async () => FULL.test((await order()).reason) && order());
    await until("it has tried again", async () => (await order()).pinBy > first.pinBy);
    expect([(await order()).state, origin.asked]).to.deep.equal(["pinning", []]);
    Object.assign(settings, usual);
    await world.reach(id, "dealing");
  });

  it("has a URL that was queued before wait too", async () => {
    const dag = sampleDag(1, 100, "queued");
    const origin = await gatewayWith({ [dag.root]: carOf(dag) });
    const json = { url: `${origin.url}/ipfs/${dag.root}?format=car`, replicas: 0 };
    const blocked = sql`select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
    let adding;
    // Past the route's check, and not yet queued.
    await world.db.transaction().execute(async (trx) => {
      await sql`set local idle_in_transaction_session_timeout = 0`.execute(trx);
      await lockProject(trx, (await projectNamed(trx, project.name)).id);
      adding = project.ok("POST", "/v1/uploads/url", { json });
      await until("it waits for the lock", async () => (await blocked.execute(world.db)).rows.length > 0);
      Object.assign(fill(), { pinTimeoutMs: 1 });
    });
    const { id } = await adding;
    await until("it waits for room", async () => FULL.test((await project.reach(id, "pinning")).reason));
    expect(origin.asked).to.deep.equal([]);
    Object.assign(settings, usual);
    await project.reach(id, "pinned");
  });

  it("lets blocks pass through the cache without keeping them", async () => {
    const options = { threshold: MiB, pinMs: 0, onlyCopies: async () => new Set<string>(), log: testLog };
    const cache = new BlockCache({ ...options, dir: scratchFolder(), reserve: MORE_THAN_ANY_DISK });
    const block = rawBlock(100, "passing");
    cache.put(block);
    expect(await cache.get(block.cid)).to.equal(block.bytes);
    await cache[Symbol.asyncDispose]();
    expect(cache.figures).to.include({ bytes: 0, blocks: 0 });
  });

  it("refuses a length that does not fit, and lends half of the reserve to writes that make room", async () => {
    const disks = { content: `${scratchFolder()}/not/made/yet` };
    const tooLong = await rejection(new DiskReserve({ diskReserve: 0 }, disks).check(MORE_THAN_ANY_DISK));
    expect(tooLong.message).to.include("has no room for this content");
    const disk = new DiskReserve({ diskReserve: MORE_THAN_ANY_DISK }, disks);
    expect(await toMakeRoom(() => disk.shortage())).to.include("2 PiB in reserve");
  });
});

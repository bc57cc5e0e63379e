import { existsSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { Upload } from "tus-js-client";
import { HoldfastError } from "../../formats/errors.ts";
import { appendToUpload } from "../../oracle/uploads/append.ts";
import { expireUploads } from "../../oracle/uploads/expiry.ts";
import { finishUpload } from "../../oracle/uploads/finish.ts";
import { MAX_OPEN_UPLOADS } from "../../oracle/uploads/records.ts";
import { carOf, MiB, sampleDag, streamOf } from "../store/support.ts";
import { rejection, seededBytes, until } from "../support/helpers.ts";
import { newProject, sharedWorld } from "./support.ts";
import { begin, cidOfBytes } from "./uploads-support.ts";

const ALL = "/v1/uploads/resumable";
const TUS = { "tus-resumable": "1.0.0" };
const at = (offset) => ({ ...TUS, "upload-offset": String(offset), "content-type": "application/offset+octet-stream" });
const ofLength = (length, headers = {}) => ({ headers: { ...TUS, "upload-length": String(length), ...headers } });

describe("resumable uploads", () => {
  let world, context, project;
  before(async () => {
    world = await sharedWorld();
    context = world.node.context;
  });
  beforeEach(async () => (project = await newProject(world)));

  /** With the real client. Gives the upload's URL when it is done, or has stopped at `stopAt`. */
  function send(bytes, { query = "", stopAt = Infinity, ...options } = {} as any) {
    return new Promise<string>((resolve, reject) => {
      const upload = new Upload(bytes, {
        endpoint: `${world.node.api}${ALL}?replicas=0${query}`,
        headers: { authorization: `Bearer ${project.token}` },
        retryDelays: null,
        onChunkComplete: (_size, offset) => void (offset >= stopAt && upload.abort().then(() => resolve(upload.url))),
        onSuccess: () => resolve(upload.url),
        onError: reject,
        ...options,
      });
      upload.start();
    });
  }
  const recordAt = (url) => project.ok("GET", new URL(url).pathname);
  const contents = async () => (await project.ok("GET", "/v1/contents")).items;
  const rowOf = (id) => world.db.selectFrom("uploads").selectAll().where("id", "=", id).executeTakeFirst();

  async function open(length, headers?, client = project) {
    const { id } = await client.ok("POST", `${ALL}?replicas=0`, ofLength(length, headers));
    const path = `${ALL}/${id}`;
    return { id, path, url: world.node.api + path, folder: join(context.uploadsDir, id) };
  }
  /** As a crash just after the last byte leaves it. */
  async function openWhole(bytes) {
    const upload = await open(bytes.length);
    return {
      ...upload,
      row: await appendToUpload(context, await rowOf(upload.id), { offset: 0, bytes: streamOf(bytes) }),
    };
  }

  it("lets tus-js-client stop, and go on later from where it was", async () => {
    const bytes = seededBytes(2.5 * MiB, "resumed");
    const options = { chunkSize: 700_000, metadata: { filename: "../é 100%.bin" } };
    const uploadUrl = await send(bytes, { ...options, stopAt: MiB });
    const stopped = await recordAt(uploadUrl);
    expect(stopped).to.include({ state: "open", offset: 1_400_000, content: null });
    expect((await project.ok("GET", ALL)).items).to.deep.equal([stopped]);

    const sent = [];
    await send(bytes, { ...options, uploadUrl, overridePatchMethod: true, onChunkComplete: (size) => sent.push(size) });
    expect(sent).to.deep.equal([700_000, bytes.length - 2_100_000]);
    const { state, content } = await recordAt(uploadUrl);
    expect(state).to.equal("finished");
    expect(content).to.include({ cid: await cidOfBytes(bytes), name: "../é 100%.bin", target: 0 });
    expect(existsSync(join(context.uploadsDir, stopped.id))).to.equal(false);

    expect(await send(bytes, { uploadUrl })).to.equal(uploadUrl);
    expect(await contents()).to.deep.equal([content]);
  });

  it("takes a CAR and an empty file, and says why a bad CAR failed", async () => {
    const dag = sampleDag(3, 1000, "by tus");
    const car = { query: "&car=true", chunkSize: 2000 };
    expect((await recordAt(await send(carOf(dag), car))).content.cid).to.equal(String(dag.root));
    expect((await recordAt(await send(Buffer.alloc(0)))).content.cid).to.equal(await cidOfBytes(""));

    const error = await rejection(send(carOf(dag).subarray(0, 2500), car));
    expect(error.message).to.contain("truncated");
    const url = error.originalRequest.getURL();
    const failed = await recordAt(url);
    expect([failed.state, failed.reason]).to.match(/^failed,.*truncated/);
    expect((await project.call("HEAD", new URL(url).pathname, { headers: TUS })).status).to.equal(410);
    expect(existsSync(join(context.uploadsDir, failed.id))).to.equal(false);
  });

  it("answers as the protocol says", async () => {
    const { headers: offered } = await project.call("OPTIONS", ALL);
    expect(offered.get("tus-extension")).to.equal("creation,termination,expiration");
    await project.refused(412, "POST", ALL, { headers: { "upload-length": "1" } });
    await project.refused(400, "POST", ALL, { headers: { ...TUS, "upload-defer-length": "1" } });
    await project.refused(400, "POST", ALL, ofLength(-1));
    await project.refused(400, "POST", ALL, ofLength(1, { "upload-metadata": "filename a.txt" }));
    await project.refused(413, "POST", ALL, ofLength(Number(offered.get("tus-max-size")) + 1));

    const { path } = await open(4, { "upload-metadata": "flag,type AP8=" });
    await project.refused(415, "PATCH", path, { body: "ab", headers: { ...at(0), "content-type": "text/plain" } });
    await project.refused(409, "PATCH", path, { body: "ab", headers: at(1) });
    for (const body of ["abcde", new Blob(["abcde"]).stream()])
      await project.refused(413, "PATCH", path, { body, headers: at(0) });
    await (await newProject(world)).refused(404, "PATCH", path, { body: "ab", headers: at(0) });
    const first = await project.call("PATCH", path, { body: "ab", headers: at(0) });
    expect(Date.parse(first.headers.get("upload-expires"))).to.be.above(Date.now());
    expect(Object.fromEntries((await project.call("HEAD", path, { headers: TUS })).headers)).to.include({
      ...TUS,
      "upload-offset": "2",
      "upload-length": "4",
      "upload-metadata": "flag,type AP8=",
      "cache-control": "no-store",
    });
    const last = await project.call("PATCH", path, { body: "cd", headers: at(2) });
    expect([last.status, Number(last.headers.get("holdfast-content"))]).to.deep.equal([204, (await contents())[0].id]);
  });

  async function hang({ url, folder }, bytes) {
    const sending = begin(url, { method: "PATCH", token: project.token, headers: at(0) });
    const before = readdirSync(folder);
    sending.write(bytes);
    const isNew = (name) => !before.includes(name) && statSync(join(folder, name)).size === bytes.length;
    await until("its bytes are written", () => readdirSync(folder).some(isNew));
    return sending;
  }

  it("keeps what came before a connection broke", async () => {
    const upload = await open(10);
    (await hang(upload, "broken")).destroy();
    await until("the offset has moved", async () => (await project.ok("GET", upload.path)).offset === 6);
    await project.ok("PATCH", upload.path, { body: " off", headers: at(6) });
    expect((await contents())[0].cid).to.equal(await cidOfBytes("broken off"));
  });

  it("takes the bytes of just one of racing requests, and is not held up by one that hangs", async () => {
    const upload = await open(8);
    const stale = await hang(upload, "zz");
    const racers = [await hang(upload, "aaaa"), await hang(upload, "bbbb"), await hang(upload, "cccc")];
    const statuses = (await Promise.all(racers.map((racer) => racer.end().reply))).map(({ status }) => status);
    expect(statuses.toSorted()).to.deep.equal([204, 409, 409]);
    await project.ok("PATCH", upload.path, { body: "rest", headers: at(4) });
    expect((await stale.end("zz").reply).status).to.equal(409);
    const cids = (await contents()).map(({ cid }) => cid);
    expect(cids).to.deep.equal([await cidOfBytes(`${"abc"[statuses.indexOf(204)].repeat(4)}rest`)]);
    expect(existsSync(upload.folder)).to.equal(false);
  });

  it("makes one content of an upload that a crash left whole, whoever comes to it", async () => {
    const asked = await openWhole(Buffer.from("a client asks"));
    const head = await project.call("HEAD", asked.path, { headers: TUS });
    expect(Number(head.headers.get("holdfast-content"))).to.equal((await contents())[0].id);

    const forgotten = await openWhole(Buffer.from("nobody asks"));
    await expireUploads(context);
    await until("it is finished", async () => (await rowOf(forgotten.id)).state === "finished");

    const { row } = await openWhole(Buffer.from("three processes ask"));
    const processes = [1, 2, 3].map(() => ({ ...context, store: { ...context.store } }));
    const outcomes = await Promise.all(processes.map((each) => finishUpload(each, row)));
    const all = await contents();
    expect(all).to.have.length(3);
    expect(outcomes.map(({ contentId }) => contentId)).to.deep.equal(Array(3).fill(all[0].id));
  });

  it("keeps a whole upload that its project's crowd of requests kept from the database", async () => {
    const { row } = await openWhole(Buffer.from("crowded out"));
    const crowded = new HoldfastError("rate-limited", "Too many of your requests are waiting for the database.");
    const disk = { check: () => Promise.reject(crowded) };
    expect(await finishUpload({ ...context, disk }, row).catch((error) => error)).to.equal(crowded);
    expect((await finishUpload(context, row)).state).to.equal("finished");
  });

  it("makes no content of bytes that the disk has lost", async () => {
    const { path, folder } = await openWhole(Buffer.from("cut short"));
    writeFileSync(join(folder, readdirSync(folder)[0]), "cut");
    expect((await project.call("HEAD", path, { headers: TUS })).status).to.equal(410);
    const other = await open(1);
    rmSync(other.folder, { recursive: true });
    await project.refused(410, "PATCH", other.path, { body: "x", headers: at(0) });
    await project.refused(404, "GET", other.path);
    expect(await contents()).to.deep.equal([]);
  });

  it("holds a declared length of the quota and of the key's limit until it is cancelled", async () => {
    for (const [client, limit] of [
      [await newProject(world, { quota: 1000 }), "project's quota"],
      [await project.withKey({ maxBytes: 1000 }), "key's limit"],
    ]) {
      const replies = await Promise.all([1, 2, 3].map(() => client.call("POST", ALL, ofLength(600))));
      expect(replies.map(({ status }) => status).toSorted()).to.deep.equal([201, 413, 413]);
      const plain = ["POST", "/v1/uploads/file?replicas=0"];
      const refusal = await client.refused(413, ...plain, { body: new Blob([seededBytes(600)]).stream() });
      expect(refusal).to.contain(`${limit}, of which unfinished uploads hold 600 B`);
      const { headers, body } = replies.find(({ status }) => status === 201);
      await Upload.terminate(headers.get("location"), { headers: { authorization: `Bearer ${client.token}` } });
      expect(existsSync(join(context.uploadsDir, body.id))).to.equal(false);
      await client.ok("PATCH", (await open(600, {}, client)).path, { body: seededBytes(600), headers: at(0) });
    }
  });

  it("limits how many are open", async () => {
    const row = await rowOf((await open(1)).id);
    const copies = Array.from({ length: MAX_OPEN_UPLOADS - 1 }, (_, index) => ({ ...row, id: `${row.id}-${index}` }));
    await world.db.insertInto("uploads").values(copies).execute();
    expect(await project.refused(429, "POST", ALL, ofLength(1))).to.contain("1000 unfinished uploads");
    await world.db.deleteFrom("uploads").where("projectId", "=", row.projectId).execute();
  });

  it("finds an upload again by its fingerprint, and replaces one that has changed", async () => {
    const headers = { "upload-metadata": `fingerprint ${btoa("mine")}` };
    const first = await open(5, headers);
    expect((await open(5, headers)).id).to.equal(first.id);
    expect((await open(5, headers, await project.withKey())).id).to.not.equal(first.id);
    expect((await open(6, headers)).id).to.not.equal(first.id);
    await project.refused(404, "GET", first.path);
  });

  it("removes expired uploads and orphan files, and no others", async () => {
    const [old, fresh] = [await open(5), await open(5)];
    for (const { path } of [old, fresh]) await project.ok("PATCH", path, { body: "ab", headers: at(0) });
    await world.db
      .updateTable("uploads")
      .set({ expiresAt: new Date(0) })
      .where("id", "=", old.id)
      .execute();
    await project.refused(410, "PATCH", old.path, { body: "c", headers: at(2) });
    const orphan = join(context.uploadsDir, "0".repeat(32));
    mkdirSync(orphan);
    writeFileSync(join(orphan, "part"), "x");
    const operators = join(context.uploadsDir, "notes.txt");
    writeFileSync(operators, "x");

    await expireUploads(context);
    expect([old.folder, orphan, fresh.folder, operators].map(existsSync)).to.deep.equal([false, false, true, true]);
    await project.refused(404, "GET", old.path);
    await project.ok("PATCH", fresh.path, { body: "cde", headers: at(2) });
  });
});

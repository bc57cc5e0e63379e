import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { parseCid } from "../../formats/cid.ts";
import { awkwardFolder } from "../cli/support.ts";
import { carOf, isIndexed, MiB, sampleDag } from "../store/support.ts";
import { seededBytes } from "../support/helpers.ts";
import { describeVectors, readVector } from "../support/vectors.ts";
import { newProject, sharedWorld } from "./support.ts";
import { begin, blocksBeingWritten, cidOfBytes, cidOfPath, formOf } from "./uploads-support.ts";

const FILE = "/v1/uploads/file?replicas=0";
const FOLDER = "/v1/uploads/folder?replicas=0";

describe("uploads", () => {
  let world, project;
  before(async () => (world = await sharedWorld()));
  beforeEach(async () => (project = await newProject(world)));
  const total = async () => (await project.ok("GET", "/v1/contents")).total;

  it("stores a body as a file, whatever its type, on the terms that it asks for", async () => {
    const body = seededBytes(1.5 * MiB, "raw upload");
    const query = new URLSearchParams({ name: "é 100%", replicas: "1", repairThreshold: "1d", renewThreshold: "20d" });
    const headers = { "content-type": "application/json" };
    const added = await project.ok("POST", `/v1/uploads/file?${query}`, { body, headers });
    expect(added).to.include({ cid: await cidOfBytes(body), name: "é 100%", target: 1 });
    const order = await world.db.selectFrom("orders").selectAll().where("id", "=", added.id).executeTakeFirst();
    expect(order).to.include({ repairThreshold: 2880, renewThreshold: 57_600 });
    await project.reach(added.id, "stored");
    expect((await project.ok("POST", FILE)).cid).to.equal(await cidOfBytes(""));
  });

  it("stores the one file of a form, under the name that it came with", async () => {
    const body = formOf([[""], ["../ą 100%25.txt", "text"]], { csrf: "x" });
    expect(await project.ok("POST", FILE, { body })).to.include({
      cid: await cidOfBytes("text"),
      name: "../ą 100%25.txt",
    });
    const dag = sampleDag(2, 100, "CAR in a form");
    const car = await project.ok("POST", `${FILE}&car=true`, { body: formOf([["a.car", carOf(dag)]]) });
    expect(car.cid).to.equal(String(dag.root));
  });

  it("keeps nothing of a form that is not one whole file", async () => {
    const refused = (body, headers?) => project.refused(400, "POST", FILE, { body, headers });
    expect(await refused(formOf([["a", "first of two"], ["b"]]))).to.contain("more than one file");
    expect(await isIndexed(world.node.context.db, parseCid(await cidOfBytes("first of two")))).to.equal(false);
    expect(await refused(formOf([], { note: "x" }))).to.contain("no file");
    expect(await refused(formOf([["a"]], { replicas: 1 }))).to.contain("replicas in the URL's query");
    expect(await refused(formOf([["x".repeat(256)]]))).to.contain("at most 255");
    const whole = new Response(formOf([["a", seededBytes(1000)]]));
    expect(await refused((await whole.bytes()).subarray(0, 600), Object.fromEntries(whole.headers))).to.contain(
      "ends before",
    );
    expect(await total()).to.equal(0);
  });

  it("gives a folder the CID that packing gives", async () => {
    const path = awkwardFolder();
    const entries = [
      ...["windows.txt", "ą ę/100% of it.bin", "nothing"].map((name) => [name, readFileSync(join(path, name))]),
      ["link", "windows.txt", "application/symlink"],
      ["ą ę/empty", "", "application/x-directory"],
    ];
    const cid = await cidOfPath(path);
    expect(await project.ok("POST", `${FOLDER}&name=mine`, { body: formOf(entries) })).to.include({
      cid,
      name: "mine",
    });
    const picked = formOf(entries.toReversed().map(([name, ...rest]) => [`my folder/${name}`, ...rest]));
    expect((await project.ok("POST", `${FOLDER}&unwrap=true`, { body: picked })).cid).to.equal(cid);
  });

  it("names the path that spoils a folder, even with megabytes still to come", async () => {
    const body = formOf([
      ["a", "fine"],
      ["../escape", seededBytes(8 * MiB)],
    ]);
    expect(await project.refused(400, "POST", FOLDER, { body })).to.contain('"../escape"');
    expect(await project.refused(400, "POST", FOLDER, { body: formOf([]) })).to.contain("no file");
    await project.refused(415, "POST", FOLDER, { body: "text" });
    expect(await total()).to.equal(0);
  });

  it("refuses a length past the quota before any of the body is sent, and an undeclared one as it comes", async () => {
    const small = await newProject(world, { quota: 5000 });
    for (const path of ["/v1/uploads", FILE, FOLDER]) {
      const headers = { "content-length": 5001, "content-type": "multipart/form-data; boundary=x" };
      const sending = begin(world.node.api + path, { token: small.token, headers });
      expect((await sending.reply).body.error.code).to.equal("over-quota");
      sending.destroy();
    }
    const body = new Blob([seededBytes(6000)]).stream();
    expect(await small.refused(413, "POST", FILE, { body })).to.contain("project's quota");
  });

  it("leaves nothing of an upload that is dropped", async () => {
    const head = '--x\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n\r\n';
    for (const [path, type] of [
      [FILE, "text/plain"],
      [FOLDER, "multipart/form-data; boundary=x"],
    ]) {
      const sending = begin(world.node.api + path, { token: project.token, headers: { "content-type": type } });
      sending.write(Buffer.concat([Buffer.from(head), seededBytes(6 * MiB, "dropped")]));
      const blocks = await blocksBeingWritten(world);
      sending.destroy();
      await blocks.gone();
    }
    expect(await total()).to.equal(0);
    expect((await project.ok("GET", "/v1/project")).usedBytes).to.equal(0);
  });

  it("fetches a URL, and never gives its secret back", async () => {
    const server = createServer(({ url }, response) => {
      if (url.startsWith("/moved")) response.writeHead(302, { location: "http://[s3cret" }).end();
      else response.writeHead(url === "/file?key=s3cret" ? 200 : 403).end("fetched");
    }).listen(0, "127.0.0.1");
    await once(server, "listening");
    server.unref();
    const at = `http://127.0.0.1:${server.address().port}`;
    const add = (path) => project.call("POST", "/v1/uploads/url", { json: { url: at + path, replicas: 0 } });
    const replies = await Promise.all(["/file?key=s3cret", "/s3cret", "/moved"].map(add));
    expect(replies.map(({ status }) => status)).to.deep.equal([202, 202, 202]);
    const ends = await Promise.all(replies.map(({ body }, at) => project.reach(body.id, at ? "failed" : "pinned")));
    expect(ends[0].cid).to.equal(await cidOfBytes("fetched"));
    expect(ends[1].reason).to.contain("403");
    const json = { url: at.replace("//", "//me:s3cret@") };
    const refusal = await project.refused(400, "POST", "/v1/uploads/url", { json });
    const rows = await world.db
      .selectFrom("contents")
      .selectAll()
      .where(
        "id",
        "in",
        ends.map(({ id }) => id),
      )
      .execute();
    expect(JSON.stringify([replies, ends, refusal, rows])).to.not.contain("s3cret");
  });

  describeVectors("of public CARs", () => {
    it("gives version 1, version 2 and a zero-padded CAR the same pieces", async () => {
      const pieces = new Set();
      for (const name of ["v1", "wrapped-v2", "v2-indexless", "v1-with-zero-len-section"]) {
        const body = readVector(`car/go-car/sample-${name}.car`);
        const { cid, shards } = await project.ok("POST", "/v1/uploads?replicas=0", { body });
        expect(cid).to.equal("bafy2bzaced4ueelaegfs5fqu4tzsh6ywbbpfk3cxppupmxfdhbpbhzawfw5oy");
        pieces.add(shards.map(({ pieceCid }) => pieceCid).join());
      }
      expect(pieces.size).to.equal(1);
    });
  });
});

import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { importPath } from "../../formats/node/pack.ts";
import { importTree } from "../../formats/unixfs/import.ts";
import { projectNamed } from "../../oracle/projects/projects.ts";
import { loadCar, rawBlock } from "../formats/support.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { scratchFolder, seededBytes } from "../support/helpers.ts";
import { newProject, sharedWorld } from "./support.ts";

const base64 = (text) => Buffer.from(text).toString("base64");
const single = (block) => ({ root: block.cid, blocks: [block] });
async function dagOf(built) {
  const blocks: any[] = await Array.fromAsync(built);
  return { root: blocks.at(-1).cid, blocks };
}
const packed = (folder) => dagOf(importPath(folder));

const create = (project, entries, query = "replicas=0") =>
  project.ok("POST", `/v1/directories?${query}`, { json: { entries } });
const change = (project, root, changes, rest = {}) =>
  project.ok("POST", `/v1/directories/${root}/changes`, { json: { changes, ...rest } });
const at = (root, query) => `/v1/directories/${root}?${new URLSearchParams(query)}`;
const idsOf = async (project) => (await project.ok("GET", "/v1/contents")).items.map(({ id }) => id);

describe("directories", () => {
  let world;
  before(async () => (world = await sharedWorld()));

  it("follows a folder through its changes with the CAR that pack gives, and stores it", async () => {
    const project = await newProject(world);
    const disk = scratchFolder();
    const large = seededBytes(1_100_000, "two chunks");
    mkdirSync(join(disk, "été 100%/empty"), { recursive: true });
    writeFileSync(join(disk, "été 100%/a..b"), "dots");
    writeFileSync(join(disk, "large"), large);
    writeFileSync(join(disk, "nothing"), "");
    const entries = [
      { path: "été 100%/a..b", base64: "ZG90\r\ncw" },
      { path: "/été 100%/empty/" },
      { path: "large", base64: base64(large) },
      { path: "nothing", base64: "" },
    ];
    const first = await create(project, entries, "replicas=0&name=site&duration=1y");
    expect(first.cid).to.equal(String((await packed(disk)).root));

    const upload = await project.upload(single(rawBlock("uploaded for a directory")));
    writeFileSync(join(disk, "nothing"), "uploaded for a directory");
    mkdirSync(join(disk, "new"));
    renameSync(join(disk, "été 100%"), join(disk, "new/%2e%2e"));
    rmSync(join(disk, "new/%2e%2e/empty"), { recursive: true });
    const second = await change(project, first.cid, [
      { op: "add", path: "nothing", content: upload.id, overwrite: true },
      { op: "move", from: "été 100%", to: "new/%2e%2e" },
      { op: "remove", path: "new/%2e%2e/empty" },
    ]);
    expect(second).to.include({ name: "site", target: 0 });
    expect(await idsOf(project)).to.deep.equal([second.id, upload.id, first.id]);
    await project.ok("DELETE", `/v1/contents/${upload.id}`);
    expect((await project.ok("GET", `/v1/contents/${second.id}/car`)).equals(carOf(await packed(disk)))).to.equal(true);

    const listing = await project.ok("GET", at(second.id, {}));
    expect(listing).to.include({ name: "site", type: "directory", cid: second.cid, total: 3 });
    expect(listing.items.map(({ name, type }) => `${type} ${name}`)).to.eql([
      "file large",
      "directory new",
      "file nothing",
    ]);
    expect(listing.items[0].size).to.equal(large.length);
    expect((await project.ok("GET", at(second.cid, { path: "new/%2e%2e/a..b" }))).items).to.deep.equal([
      { name: "a..b", type: "file", size: 4, cid: String(rawBlock("dots").cid) },
    ]);
    expect((await project.ok("GET", `/v1/directories/${second.id}/file?path=large`)).equals(large)).to.equal(true);

    await project.ok("POST", `/collections/tag/sites/${second.id}`);
    const json = { changes: [{ op: "remove", path: "large" }], replace: true };
    const third = await project.ok("POST", `/v1/directories/${second.id}/changes?replicas=1`, { json });
    expect(await idsOf(project)).to.deep.equal([third.id, first.id]);
    expect((await project.ok("GET", "/collections/tag/sites/contents")).items[0].id).to.equal(third.id);
    const order = await world.db.selectFrom("orders").selectAll().where("id", "=", third.id).executeTakeFirst();
    expect(order.duration).to.equal(365 * 2880);
    await project.reach(third.id, "stored");
  });

  it("shards a large directory, pages through it, and makes it flat again", async () => {
    const project = await newProject(world);
    const names = Array.from({ length: 900 }, (_, index) => `${index}`.padEnd(250, "-"));
    const file = { type: "file", size: () => 1, content: () => [Buffer.from("x")] } as const;
    const rootOf = async (some) =>
      (await dagOf(importTree({ type: "directory", entries: () => some.map((name) => ({ name, node: file })) }))).root;
    const large = await create(
      project,
      names.map((path) => ({ path, base64: base64("x") })),
    );
    expect(large.cid).to.equal(String(await rootOf(names)));

    const listed = [];
    for (let offset = 0; offset < names.length; offset += 200) {
      const page = await project.ok("GET", at(large.id, { offset, limit: 200 }));
      expect(page.total).to.equal(names.length);
      listed.push(...page.items.map(({ name }) => name));
    }
    expect(listed.toSorted()).to.deep.equal(names.toSorted());

    const flat = await change(
      project,
      large.id,
      names.slice(800).map((path) => ({ op: "remove", path })),
    );
    expect(flat.cid).to.equal(String(await rootOf(names.slice(0, 800))));
    const blockCount = async ({ id }) =>
      (await loadCar(await project.ok("GET", `/v1/contents/${id}/car`))).blocks.length;
    expect(await blockCount(large)).to.be.above(100);
    expect(await blockCount(flat)).to.equal(2);
  });

  it("sends a page as an attachment that no browser shows", async () => {
    const project = await newProject(world);
    const path = 'é"\r\n;.html';
    const { id } = await create(project, [{ path, base64: base64("<script>") }, { path: "folder" }]);
    const { headers, body } = await project.call("GET", `/v1/directories/${id}/file?${new URLSearchParams({ path })}`);
    expect(String(body)).to.equal("<script>");
    expect(Object.fromEntries(headers)).to.include({
      "content-type": "application/octet-stream",
      "x-content-type-options": "nosniff",
      "content-disposition": `attachment; filename="_____.html"; filename*=UTF-8''%C3%A9%22__%3B.html`,
    });
    expect(await project.refused(400, "GET", `/v1/directories/${id}/file?path=folder`)).to.match(/not a file/);
  });

  it("refuses a bad change with its cause, and keeps none of the request", async () => {
    const [project, other] = [await newProject(world), await newProject(world)];
    const theirs = await other.upload(single(rawBlock("another project's")));
    const cbor = await project.upload(sampleDag(1, 10, "not files"));
    const { id, cid } = await create(project, [{ path: "folder/file", base64: "" }]);
    const refusal = (status, step, root = id) =>
      project.refused(status, "POST", `/v1/directories/${root}/changes`, {
        json: { changes: [{ op: "mkdir", path: "fine" }, step], replace: true },
      });
    expect(await refusal(400, { op: "mkdir", path: "a/../../b" })).to.match(/"\.\." step/);
    expect(await refusal(400, { op: "move", from: "folder", to: "folder/in" })).to.match(/into itself/);
    expect(await refusal(409, { op: "add", path: "folder", base64: "" })).to.match(/exists/);
    expect(await refusal(400, { op: "add", path: "x", base64: "not base64!" })).to.match(/base64/);
    expect(await refusal(400, { op: "add", path: "x" })).to.match(/either content or base64/);
    expect(await refusal(404, { op: "remove", path: "missing" })).to.match(/no "\/missing"/);
    expect(await refusal(404, { op: "add", path: "x", content: theirs.cid })).to.match(/no content/);
    expect(await refusal(400, { op: "add", path: "x", content: cbor.id })).to.match(/not a UnixFS/);
    expect(await refusal(400, { op: "mkdir", path: "x" }, cbor.id)).to.match(/not a UnixFS directory/);
    await project.refused(400, "POST", "/v1/directories", { json: { entries: Array(10_001).fill({ path: "a" }) } });
    await other.refused(404, "GET", at(cid, {}));
    await other.refused(404, "GET", `/v1/directories/${id}/file?path=folder/file`);
    expect(await idsOf(project)).to.deep.equal([id, cbor.id]);

    const poor = await newProject(world, { quota: 100 });
    await poor.refused(413, "POST", "/v1/directories", { json: { entries: [{ path: "a", base64: base64("a") }] } });
  });

  it("keeps a root's bucket and countries for the next", async () => {
    const project = await newProject(world);
    const { id: projectId } = await projectNamed(world.db, project.name);
    await world.db.insertInto("buckets").values({ projectId, name: "own" }).execute();
    const first = await create(project, [], "replicas=0&bucket=own&countries=DE");
    const second = await change(project, first.id, [{ op: "mkdir", path: "a" }]);
    const orders = world.db.selectFrom("orders").select(["bucketId", "countries"]);
    const [old, next] = await orders.where("id", "in", [first.id, second.id]).execute();
    expect(old.bucketId).to.be.a("number");
    expect(next).to.deep.equal({ bucketId: old.bucketId, countries: ["DE"] });
  });

  it("lets one of two requests replace a root", async () => {
    const project = await newProject(world);
    const { id } = await create(project, []);
    const attempt = (path) =>
      project.call("POST", `/v1/directories/${id}/changes`, {
        json: { changes: [{ op: "mkdir", path }], replace: true },
      });
    const replies = await Promise.all([attempt("one"), attempt("two")]);
    expect(replies.map(({ status }) => status)).to.have.members([201, 404]);
    expect(await idsOf(project)).to.have.length(1);
  });

  it("does it all from the command line", async () => {
    const project = await newProject(world);
    const dir = (...args) => project.cli.json(["dir", ...args]);
    const [disk, source] = [scratchFolder(), scratchFolder()];
    writeFileSync(join(disk, "first"), "1");
    writeFileSync(join(source, "é %.txt"), "2");
    const [empty, folder] = await Promise.all([
      dir("create", "--replicas", "0"),
      dir("create", disk, "--replicas", "0"),
    ]);

    let root = await dir("add", `${folder.cid}/docs/`, join(source, "é %.txt"), "--replace");
    root = await dir("add", `${root.id}/empty`, empty.cid, "--replace");
    root = await dir("mkdir", `${root.id}/a/b`, "--replace");
    root = await dir("mv", `${root.cid}/first`, "docs/", "--replace");
    root = await dir("rm", `${root.id}/a/b`, "--replace");
    for (const name of ["docs", "empty", "a"]) mkdirSync(join(disk, name));
    renameSync(join(disk, "first"), join(disk, "docs/first"));
    writeFileSync(join(disk, "docs/é %.txt"), "2");
    expect(root.cid).to.equal(String((await packed(disk)).root));
    expect((await project.cli.run(["dir", "ls", `${root.cid}/docs`])).stdout).to.match(/file +1 B +é %\.txt/);

    expect(await project.cli.refusal(["dir", "add", `${root.id}/docs`, source])).to.match(/"\/docs" exists/);
    expect(await idsOf(project)).to.deep.equal([root.id, empty.id]);
  });
});

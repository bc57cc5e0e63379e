import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { entryNames } from "../../oracle/collections/entry-names.ts";
import { tarOf } from "../../oracle/collections/tar.ts";
import { getterOf, hex, loadCar, rawBlock, snapshot, unixfsBlock, utf8 } from "../formats/support.ts";
import { sampleDag } from "../store/support.ts";
import { scratchFolder, seededBytes } from "../support/helpers.ts";
import { newProject, sharedWorld } from "./support.ts";

const dagOf = (...blocks) => ({ root: blocks.at(-1).cid, blocks });
const file = (project, name, text = name) => project.upload(dagOf(rawBlock(text)), { name });
const folderOf = (entries) => unixfsBlock({ type: "directory" }, Object.entries(entries));
const digestOf = (text) => hex(rawBlock(text).cid.multihash.digest);
const idsOf = ({ items }) => items.map(({ id }) => id);

/** What the system's own tar makes of an archive. */
function extracted(input) {
  const out = scratchFolder();
  execFileSync("tar", ["-xf", "-", "-C", out], { input, env: { ...process.env, LC_ALL: "C.UTF-8" }, stdio: "pipe" });
  return snapshot(out);
}

/** A folder that holds 2^levels copies of a file, in a few blocks. */
function doubling(levels, leaf = rawBlock("x")) {
  const blocks = [leaf];
  for (let level = 0; level < levels; level++) blocks.push(folderOf({ a: blocks.at(-1), b: blocks.at(-1) }));
  return dagOf(...blocks);
}

describe("collections", () => {
  let world;
  before(async () => (world = await sharedWorld()));

  it("creates, renames, describes and deletes tags of any text, in any letter case", async () => {
    const [project, other] = [await newProject(world), await newProject(world)];
    const name = "Été/100% %2F #1; 😀?";
    const path = `/collections/tag/${encodeURIComponent(name.toUpperCase().normalize("NFD"))}`;
    const created = await project.ok("POST", "/collections/tag", { json: { name: ` ${name} `, description: "Sun" } });
    expect(created).to.include({ name, description: "Sun", count: 0, commit: null });
    expect(await project.ok("GET", path)).to.deep.equal(created);
    await other.refused(404, "GET", path);
    await project.refused(409, "POST", "/collections/tag", { json: { name: name.toLowerCase() } });
    for (const bad of ["", " ", "..", "a\0", "a\nb", "\ud800", "x".repeat(256)])
      expect(await project.refused(400, "POST", "/collections/tag", { json: { name: bad } })).to.match(/A tag /);

    await project.ok("POST", "/collections/tag", { json: { name: "taken" } });
    await project.refused(409, "PATCH", path, { json: { name: "Taken" } });
    expect(await project.ok("PUT", path, { json: { name: "summer" } })).to.include({ description: "Sun" });
    await project.ok("PATCH", "/collections/tag/summer", { json: { name: "Summer", description: "" } });
    await project.ok("DELETE", "/collections/tag/taken");
    const { items } = await project.ok("GET", "/collections/tag");
    expect(items).to.deep.equal([{ ...created, name: "Summer", description: "" }]);
  });

  it("tags and untags one or many, all or nothing", async () => {
    const [project, other] = [await newProject(world), await newProject(world)];
    const folder = folderOf({});
    const [a, b, c] = [await file(project, "a"), await file(project, "b"), await project.upload(dagOf(folder))];
    const theirs = await file(other, "theirs");
    const tagged = async () => idsOf(await project.ok("GET", "/collections/tag/t/contents"));

    await project.refused(404, "POST", "/collections/tag/t/contents", { json: [a.id, theirs.id] });
    await project.refused(404, "POST", `/collections/tag/t/${theirs.cid}`);
    await project.refused(404, "GET", "/collections/tag/t");
    for (const json of [[], ["nonsense"], [1.5], { contents: 1 }, Array(10_001).fill(1)])
      await project.refused(400, "POST", "/collections/tag/t/contents", { json });

    await Promise.all([a.id, a.cid, b.cid].map((ref) => project.ok("POST", `/collections/tag/t/${ref}`)));
    const json = { cids: [a.cid, String(folder.cid.toV0())] };
    expect(await project.ok("POST", "/collections/tag/T/cid", { json })).to.deep.include({
      count: 3,
      ids: [a.id, c.id],
    });
    await project.refused(404, "POST", "/collections/untag/t/contents", { json: { contents: [a.id, theirs.id] } });
    expect(await tagged()).to.deep.equal([c.id, b.id, a.id]);

    await project.ok("DELETE", `/collections/untag/t/${a.id}`);
    await project.ok("POST", "/collections/untag/t/cid", { json: [a.cid, b.cid] });
    expect(await tagged()).to.deep.equal([c.id]);
    await project.ok("DELETE", `/v1/contents/${c.id}`);
    expect(await tagged()).to.deep.equal([]);
  });

  it("searches by tag, keyword, ID and CID", async () => {
    const [project, other] = [await newProject(world), await newProject(world)];
    const [a, b] = [await file(project, "E\u0301cole (100%).pdf"), await file(project, "ΟΔΟΣ_1000\\.txt")];
    await other.ok("POST", `/collections/tag/photos/${(await file(other, "école")).id}`);
    await project.ok("POST", "/collections/tag", { json: { name: "Photos", description: "From Zürich" } });
    await project.ok("POST", `/collections/tag/photos/${b.id}`);
    const search = async (query, path = "") =>
      idsOf(await project.ok("GET", `/collections/search${path}?${new URLSearchParams(query)}`));

    for (const q of ["école", "100%", "(100", "PDF école", a.cid]) expect(await search({ q }), q).to.deep.equal([a.id]);
    for (const q of ["οδος", "_", "\\", "photo", "ZÜRICH txt"]) expect(await search({ q }), q).to.deep.equal([b.id]);
    for (const q of [".*", "[", "école zürich", "😀".repeat(127)]) expect(await search({ q }), q).to.deep.equal([]);
    expect(await search({ id: a.id })).to.deep.equal([a.id]);
    expect(await search({ cid: b.cid, tag: "PHOTOS" })).to.deep.equal([b.id]);
    expect(await search({ q: "pdf" }, "/tag/photos")).to.deep.equal([]);
    const page = await project.ok("GET", "/collections/search?limit=1");
    expect([page.total, page.items.map(({ tags }) => tags)]).to.deep.equal([2, [["Photos"]]]);
    expect((await project.ok("GET", "/collections/tag?q=rich")).total).to.equal(1);
    await project.refused(400, "GET", "/collections/search?q=%00");
  });

  it("commits a tag as a directory that gets stored, and shows when it has changed", async () => {
    const project = await newProject(world);
    const [a, b] = [await file(project, "a.txt", "committed first"), await file(project, "a.txt", "committed second")];
    await project.ok("POST", "/collections/tag/t/contents", { json: [b.id, a.id] });
    const commitOf = async () => (await project.ok("GET", "/collections/tag/t")).commit;
    const before = await project.call("GET", "/collections/download/t");

    const first = await project.ok("POST", "/collections/commit/t?replicas=1");
    expect(await commitOf()).to.deep.equal({
      id: first.id,
      cid: first.cid,
      committedAt: first.createdAt,
      changed: false,
    });
    expect(before.headers.get("x-ipfs-roots")).to.equal(first.cid);
    expect(await project.ok("GET", `/v1/contents/${first.id}/car`)).to.deep.equal(before.body);
    const { items } = await project.ok("GET", `/v1/directories/${first.cid}`);
    expect(items.map(({ name, cid }) => `${name} ${cid}`)).to.deep.equal([`a (2).txt ${b.cid}`, `a.txt ${a.cid}`]);
    await project.refused(409, "POST", `/collections/tag/t/${first.id}`);
    await project.reach(first.id, "stored");

    await project.ok("PATCH", `/v1/contents/${b.id}`, { json: { name: "b.txt" } });
    expect((await commitOf()).changed).to.equal(true);
    const again = () => project.call("POST", "/collections/commit/t", { json: { replicas: 0 } });
    for (const { status } of await Promise.all([again(), again()])) expect(status).to.be.oneOf([201, 409]);
    const second = await commitOf();
    expect(second.changed).to.equal(false);
    expect(idsOf(await project.ok("GET", "/v1/contents"))).to.deep.equal([second.id, b.id, a.id]);
    await project.ok("DELETE", `/v1/contents/${b.id}`);
    expect((await commitOf()).changed).to.equal(true);

    expect(await project.ok("DELETE", "/collections/commit/t")).to.include({ commit: null, count: 1 });
    expect(idsOf(await project.ok("GET", "/v1/contents"))).to.deep.equal([a.id]);
  });

  it("gives no blocks for content that is not pinned, even if another project has them", async () => {
    const [project, other] = [await newProject(world), await newProject(world)];
    const { cid } = await other.upload(dagOf(folderOf({})));
    const { id } = await file(project, "awaited");
    await world.db.updateTable("contents").set({ cid, size: null }).where("id", "=", id).execute();
    await project.ok("POST", `/collections/tag/t/${id}`);
    const refusals = [
      await project.refused(409, "POST", "/collections/commit/t"),
      await project.refused(409, "GET", "/collections/download/t"),
      await project.refused(409, "GET", `/v1/directories/${cid}`),
      await project.refused(409, "POST", "/v1/directories", { json: { entries: [{ path: "a", content: cid }] } }),
    ];
    expect(new Set(refusals)).to.deep.equal(new Set([`Content ${id} is not pinned yet.`]));
    await project.ok("DELETE", `/v1/contents/${id}`);
  });

  it("gives every content a safe name of its own", () => {
    const long = "é".repeat(200);
    const names = [
      "a/b",
      "a_b",
      "A_B",
      "a_b (2)",
      "",
      "..",
      "c:\\x\n",
      "x.tar.gz",
      "x.tar.gz",
      `${long}1.txt`,
      `${long}2.txt`,
    ];
    const members = names.map((name) => ({ name, cid: "bafy" }));
    const entries = new Map([...entryNames(members)].map(([name, member]) => [member, name]));
    expect(members.map((member) => entries.get(member))).to.deep.equal([
      ...["a_b (4)", "a_b", "A_B (3)", "a_b (2)", "bafy", "__", "c__x_", "x.tar.gz", "x (2).tar.gz"],
      ...[`${"é".repeat(125)}.txt`, `${"é".repeat(123)} (2).txt`],
    ]);
  });

  it("downloads a tar archive whose entries stay in their folder", async () => {
    const project = await newProject(world);
    const [long, large] = ["長".repeat(80), seededBytes(300_001, "tar")];
    const links = [long, "../../outside", "/absolute"].map((to) => unixfsBlock({ type: "symlink", data: utf8(to) }));
    const [leaf, nothing, empty] = [rawBlock(large), rawBlock(""), folderOf({})];
    const folder = folderOf({ [long]: leaf, nothing, empty, in: links[0], out: links[1], root: links[2] });
    const ids = [
      (await project.upload(dagOf(leaf, nothing, empty, ...links, folder), { name: "x".repeat(200) })).id,
      (await file(project, "../up")).id,
    ];
    const tag = encodeURIComponent('é "q"/x');
    await project.ok("POST", `/collections/tag/${tag}/contents`, { json: ids });

    const { headers, body } = await project.call("GET", `/collections/download/${tag}?format=tar`);
    expect(headers.get("content-disposition")).to.equal(
      `attachment; filename="_ _q__x.tar"; filename*=UTF-8''%C3%A9%20%22q%22_x.tar`,
    );
    expect(extracted(body)).to.deep.equal({
      ".._up": digestOf("../up"),
      ["x".repeat(200)]: {
        ...{ [long]: digestOf(large), nothing: digestOf(""), empty: {} },
        ...{ in: `link to ${long}`, out: digestOf("../../outside"), root: digestOf("/absolute") },
      },
    });
  });

  it("offers only a CAR of what expands enormously or is not files", async () => {
    const project = await newProject(world);
    const cases = { bomb: [doubling(70), /entries/], cbor: [sampleDag(2, 10, "tagged"), /not a UnixFS/] } as const;
    for (const [name, [dag, cause]] of Object.entries(cases)) {
      await project.ok("POST", `/collections/tag/${name}/${(await project.upload(dag, { name })).id}`);
      expect(await project.refused(400, "GET", `/collections/download/${name}?format=tar`)).to.match(cause);
      const car = await loadCar(await project.ok("GET", `/collections/download/${name}`));
      expect(car.blocks).to.have.length(dag.blocks.length + 1);
      expect((await project.ok("POST", `/collections/commit/${name}?replicas=0`)).cid).to.equal(String(car.roots[0]));
    }
  });

  it("packs no further ahead than its reader", async () => {
    const { root, blocks } = doubling(20, folderOf({}));
    const get = getterOf(blocks);
    let [reads, bytes] = [0, 0];
    for await (const chunk of tarOf(root, (cid) => (reads++, get(cid)))) {
      await new Promise(setImmediate);
      if ((bytes += chunk.length) >= 100 * 512) break;
    }
    expect(reads).to.be.within(100, 150);
  });

  it("does it all from the command line", async () => {
    const project = await newProject(world);
    const tag = (...args) => project.cli.json(["tag", ...args]);
    const [a, b] = [await file(project, "a.txt"), await file(project, "b.txt")];
    const [name, out] = ["é/100%", scratchFolder()];
    await tag("create", "old");
    await tag("rename", "old", name);
    await Promise.all([tag("update", name, "--description", "holiday"), tag("add", name, String(a.id), b.cid)]);
    expect(await tag("remove", name, b.cid)).to.include({ count: 1, description: "holiday" });

    const [committed, found, download, refusal] = await Promise.all([
      tag("commit", name, "--replicas", "0"),
      tag("search", "holiday", "txt"),
      tag("download", name, "-o", join(out, "all.tar")),
      project.cli.refusal(["tag", "download", "missing", "-o", join(out, "none.car")]),
    ]);
    expect(idsOf(found)).to.deep.equal([a.id]);
    expect(download).to.include({ cid: committed.cid, format: "tar" });
    expect(extracted(readFileSync(download.path))).to.deep.equal({ "a.txt": digestOf("a.txt") });
    expect(refusal).to.match(/no tag "missing"/);
    expect(existsSync(join(out, "none.car"))).to.equal(false);

    expect((await project.cli.run(["tag", "ls"])).stdout).to.include(`${committed.cid}  holiday`);
    expect((await tag("uncommit", name)).commit).to.equal(null);
    expect(idsOf(await tag("ls", name))).to.deep.equal([a.id]);
    await tag("delete", name);
    expect(idsOf(await project.ok("GET", "/v1/contents"))).to.deep.equal([b.id, a.id]);
  });
});

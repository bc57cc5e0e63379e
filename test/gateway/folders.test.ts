import { expect } from "chai";
import { extract } from "tar-stream";
import { ROWS_PER_PAGE } from "../../api/ipfs/pages.ts";
import { moveName } from "../../oracle/names/names.ts";
import { DEFAULT_PROJECT_ID } from "../../oracle/projects/projects.ts";
import { collect } from "../store/support.ts";
import { block, file, folder, leaf, names, readCar, shardedFolder, startGateway, symlink } from "./support.ts";

const listed = (page) => [...page.matchAll(/<a href="\.\/([^"]*)">/g)].map(([, name]) => decodeURIComponent(name));

async function untar(bytes) {
  const archive = extract();
  archive.end(bytes);
  const entries = {};
  for await (const entry of archive) entries[entry.header.name] = String(await collect(entry)) || entry.header.linkname;
  return entries;
}

describe("The gateway's folders", () => {
  const index = file([leaf("<h1>Home"), leaf("</h1>")]);
  const hostile = `<img src=x onerror="alert('&')">`;
  const notes = folder({ [hostile]: leaf("odd"), "javascript:a#b?": leaf("odder"), "index.html": folder({}) });
  const site = folder({ "index.html": index, "ą b": notes });
  let gateway, base, sharded;
  before(async () => {
    gateway = await startGateway();
    base = await gateway.store(site);
    sharded = await shardedFolder(ROWS_PER_PAGE + 100);
    await gateway.store(sharded);
  });

  it("adds the trailing slash, and keeps the query", async () => {
    const { status, headers } = await gateway.get(`${base}/%C4%85%20b?a=%20b`);
    expect([status, headers.location]).to.deep.equal([301, `${base}/%C4%85%20b/?a=%20b`]);
    expect((await gateway.head(base)).headers.location).to.equal(`${base}/`);
  });

  it("serves index.html as the folder", async () => {
    const { text, headers } = await gateway.get(`${base}/`);
    expect(text).to.equal("<h1>Home</h1>");
    expect(headers).to.include({ "content-type": "text/html", etag: `"${site.cid}"` });
    expect(await gateway.get(`${base}/`, { range: "bytes=4-7" })).to.include({ status: 206, text: "Home" });
  });

  it("lists names as text, without reading what they name", async () => {
    const { text, headers } = await gateway.get(`${base}/%C4%85%20b/`);
    expect(listed(text)).to.have.members([hostile, "javascript:a#b?", "index.html"]);
    expect(text).to.include('<a href="../">').and.not.include("<img");
    expect(gateway.asked).to.deep.equal(names([site, notes, folder({})]));
    expect(headers["content-security-policy"]).to.include("default-src 'none'");
    expect(headers["cache-control"]).not.to.include("immutable");
    expect((await gateway.get(`${base}/%C4%85%20b/`, { "if-none-match": headers.etag })).status).to.equal(304);
  });

  it("bears names that no file could have", async () => {
    const { bytes } = folder({ good: leaf("good"), "..": leaf("up"), BAD: leaf("bad"), ["n".repeat(9000)]: leaf("") });
    const odd = block(0x70, Buffer.from(Buffer.from(bytes).toString("latin1").replace("BAD", "B\xffD"), "latin1"));
    const path = await gateway.store(odd);
    const { text } = await gateway.get(`${path}/`);
    expect(listed(text)).to.deep.equal(["good"]);
    expect(text)
      .to.include(String(leaf("bad").cid))
      .and.have.length.below(3000);
    expect((await gateway.get(`${path}/good`)).text).to.equal("good");
    expect((await gateway.get(`${path}?format=tar`)).status).to.equal(422);
  });

  it("pages through a huge folder, flat or sharded", async () => {
    const all = Array.from({ length: ROWS_PER_PAGE + 100 }, (_, at) => `${at}.txt`);
    const same = leaf("same");
    const flat = await gateway.store(folder(Object.fromEntries(all.map((name) => [name, same]))));
    for (const path of [flat, `/ipfs/${sharded.cid}`]) {
      const first = await gateway.get(`${path}/`);
      expect(gateway.asked.filter((cid) => cid.startsWith("bafk"))).to.deep.equal([]);
      const last = await gateway.get(`${path}/${/href="(\?from=[\d.]+)"/.exec(first.text)[1]}`);
      expect(gateway.asked.length).to.be.below(60);
      expect(listed(first.text)).to.have.length(ROWS_PER_PAGE);
      expect([...listed(first.text), ...listed(last.text)].sort()).to.deep.equal(all.toSorted());
      expect(last.text).not.to.include("?from=");
      expect(last.headers.etag).not.to.equal(first.headers.etag);
    }
  });

  it("reads only the shards on the way to a name, and puts them in its CAR", async () => {
    const path = `/ipfs/${sharded.cid}`;
    const { text, headers } = await gateway.get(`${path}/777.txt`);
    const { asked } = gateway;
    expect([text, headers["x-ipfs-roots"]]).to.deep.equal(["file 777", `${sharded.cid},${asked.at(-1)}`]);
    expect(asked.length).to.be.within(3, 7);
    expect((await readCar((await gateway.get(`${path}/777.txt?format=car`)).body)).cids).to.deep.equal(asked);
    expect((await gateway.get(`${path}/absent.txt`)).status).to.equal(404);

    const { cids: everything } = await readCar((await gateway.get(`${path}?format=car`)).body);
    const { cids: entity } = await readCar((await gateway.get(`${path}?format=car&dag-scope=entity`)).body);
    expect(entity).to.deep.equal(everything.filter((cid) => !cid.startsWith("bafk")));
  });

  it("archives a file or a folder under its own name", async () => {
    const tree = folder({ sub: folder({ page: index, near: symlink("page"), far: symlink("../../etc") }) });
    const { body, headers } = await gateway.get(`${await gateway.store(tree)}/sub?format=tar`);
    expect(headers).to.include({ "content-type": "application/x-tar" });
    expect(headers["content-disposition"]).to.include('attachment; filename="sub.tar"');
    const expected = { "sub/": null, "sub/page": "<h1>Home</h1>", "sub/near": "page", "sub/far": "../../etc" };
    expect(await untar(body)).to.deep.equal(expected);
    const alone = await gateway.get(`/ipfs/${index.cid}`, { accept: "application/x-tar" });
    expect(await untar(alone.body)).to.deep.equal({ [index.cid]: "<h1>Home</h1>" });
  });

  it("refuses to archive a tree that expands without end, or whose folders would fill the memory", async () => {
    let [bomb, wide] = [leaf("bottom"), leaf("bottom")];
    for (let level = 0; level < 40; level++) bomb = folder({ a: bomb, b: bomb });
    for (let level = 0; level < 3; level++) wide = folder({ a: wide, ["z".repeat(3e6)]: leaf("") });
    for (const [root, cause] of [
      [bomb, "entries"],
      [wide, "own blocks"],
    ]) {
      const { status, error } = await gateway.get(`${await gateway.store(root)}?format=tar`);
      expect([status, error.message.includes(cause)], error.message).to.deep.equal([406, true]);
    }
  });

  describe("by name", () => {
    const key = "k51qzi5uqu5dhjghbwdvbo6mi40htrq6e2z4pwgp15pgv3ho1azvidttzh8yy2";
    /** This store has no contents, which a name needs in order to be made. */
    async function point(name, version, cid) {
      await gateway.db.transaction().execute(async (trx) => {
        const row = trx.insertInto("names").values({ name, version, projectId: DEFAULT_PROJECT_ID });
        await row.onConflict((conflict) => conflict.column("name").doUpdateSet({ version })).execute();
        await trx.insertInto("nameVersions").values({ name, version, cid }).execute();
      });
    }

    it("serves what a name points at now, for caches to keep briefly", async () => {
      await point("my-site", 1, String(site.cid));
      const redirect = await gateway.get("/ipns/my-site");
      expect(redirect.headers).to.include({ location: "/ipns/my-site/", "cache-control": "public, max-age=60" });
      const { text, headers } = await gateway.get("/ipns/My-Site/index.html");
      expect(text).to.equal("<h1>Home</h1>");
      expect(headers).to.include({ "cache-control": "public, max-age=60", "x-ipfs-path": "/ipns/My-Site/index.html" });
      expect(headers).to.have.property("last-modified");

      const moved = folder({ "index.html": leaf("moved") });
      await gateway.store(moved);
      await point("my-site", 2, String(moved.cid));
      expect((await gateway.get("/ipns/my-site/index.html", { "if-none-match": headers.etag })).text).to.equal("moved");
      await moveName(gateway.db, { projectId: DEFAULT_PROJECT_ID, name: "my-site", to: null });
      expect((await gateway.get("/ipns/my-site/")).status).to.equal(404);
    });

    it("refuses IPNS keys and domains, even a key that somebody has taken as a name", async () => {
      await point(key, 1, String(site.cid));
      for (const name of [key, "12D3KooWLQzUv2FHWGVPXTXSZpdHs7oHbXub2G5WC8Tx4NQhyd2d", "example.com"]) {
        const { status, error } = await gateway.get(`/ipns/${name}/`);
        expect([status, error.message.includes("only the node's own names")], name).to.deep.equal([501, true]);
      }
      expect((await gateway.get("/ipns/not_a_name")).status).to.equal(400);
    });
  });
});

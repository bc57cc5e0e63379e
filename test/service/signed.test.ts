import { expect } from "chai";
import { parseCid } from "../../formats/cid.ts";
import { hashToken } from "../../oracle/projects/keys.ts";
import { expireUploads } from "../../oracle/uploads/expiry.ts";
import { isIndexed, MiB } from "../store/support.ts";
import { seededBytes } from "../support/helpers.ts";
import { clientOf, newProject, sharedWorld } from "./support.ts";
import { begin, blocksBeingWritten, cidOfBytes, formOf } from "./uploads-support.ts";

describe("a pre-signed URL", () => {
  let world, project, browser;
  before(async () => {
    world = await sharedWorld();
    browser = clientOf(world, undefined);
  });
  beforeEach(async () => (project = await newProject(world)));

  async function sign(json = {}, signer = project) {
    const made = await signer.ok("POST", "/v1/upload-urls", { json: { replicas: 0, ...json } });
    return { ...made, path: made.url.slice(world.node.api.length), token: made.url.split("/").at(-1) };
  }
  const change = ({ token }, values) =>
    world.db.updateTable("uploadUrls").set(values).where("hash", "=", hashToken(token)).execute();

  it("takes one file from a browser with no key, on its own terms, and charges its key", async () => {
    const { path, token } = await sign({ maxSize: 5 });
    const { status, headers, body } = await browser.call("POST", `${path}?replicas=3`, {
      body: formOf([["é.txt", "hello"]]),
    });
    expect([status, headers.get("access-control-allow-origin")]).to.deep.equal([201, "*"]);
    expect(body).to.include({ cid: await cidOfBytes("hello"), name: "é.txt", target: 0 });
    expect((await project.ok("GET", "/v1/contents")).items).to.have.length(1);
    expect((await project.operator.ok("GET", "/v1/keys")).items[0].bytes).to.equal(body.size);

    await project.ok("DELETE", `/v1/contents/${body.id}`);
    expect(await browser.refused(410, "PUT", path, { body: "again" })).to.contain("has been used");
    const rows = await world.db.selectFrom("uploadUrls").selectAll().execute();
    expect(rows.flatMap(Object.values).map(String).join()).to.not.contain(token);
  });

  it("lets one of a race win, and keeps no block of the others", async () => {
    const { url } = await sign({ name: "fixed" });
    const files = Array.from({ length: 8 }, (_, index) => `racer ${index}`);
    const racers = files.map(() => begin(`${url}?name=mine`, { method: "PUT" }));
    await Promise.all(racers.map((racer, index) => new Promise((sent) => racer.write(files[index], sent))));
    for (const racer of racers) racer.end();
    const replies = await Promise.all(racers.map(({ reply }) => reply));
    expect(replies.filter(({ status }) => status === 201)).to.have.length(1);
    for (const [index, { status }] of replies.entries()) {
      expect(status).to.be.oneOf([201, 409, 410]);
      expect(await isIndexed(world.node.context.db, parseCid(await cidOfBytes(files[index])))).to.equal(status === 201);
    }
    expect((await project.ok("GET", "/v1/contents")).items.map(({ name }) => name)).to.deep.equal(["fixed"]);
  });

  it("is not spent by an attempt that fails, nor by one that died with its process", async () => {
    const signed = await sign({ maxSize: "7 MiB" });
    const { url, path } = signed;
    const declared = begin(url, { headers: { "content-length": 7 * MiB + 1 } });
    expect((await declared.reply).body.error.message).to.contain("this URL's limit of 7 MiB");
    declared.destroy();
    const dropped = begin(url);
    dropped.write(seededBytes(6 * MiB, "dropped from a browser"));
    const blocks = await blocksBeingWritten(world);
    dropped.destroy();
    await blocks.gone();
    const body = new Blob([Buffer.alloc(7 * MiB + 1)]).stream();
    expect(await browser.refused(413, "POST", path, { body })).to.contain("this URL's limit");
    await browser.refused(400, "POST", path, { body: formOf([["a"], ["b"]]) });
    await change(signed, { claimedUntil: new Date(Date.now() - 1) });
    await browser.ok("POST", path, { body: "at last" });
  });

  it("is held to the key's bytes and the project's quota, even once its file is whole", async () => {
    for (const [signer, limit] of [
      [await project.withKey({ maxBytes: 1000 }), "key's limit"],
      [await newProject(world, { quota: 1000 }), "project's quota"],
    ]) {
      const { path } = await sign({}, signer);
      expect(await browser.refused(413, "POST", path, { body: seededBytes(990) })).to.contain(limit);
      await browser.ok("POST", path, { body: seededBytes(800) });
    }
  });

  it("dies with its key, even in the middle of an upload", async () => {
    const [early, late] = [await sign(), await sign()];
    const sending = begin(early.url);
    sending.write(seededBytes(6 * MiB, "revoked"));
    const blocks = await blocksBeingWritten(world);
    await project.operator.ok("DELETE", `/v1/keys/${project.key.id}`);
    expect((await sending.end().reply).status).to.equal(410);
    await blocks.gone();
    expect(await browser.refused(410, "POST", late.path, { body: "x" })).to.contain("no longer in force");
    const brief = await project.withKey({ expiresIn: "10m" });
    expect((await sign({ expiresIn: "1d" }, brief)).expiresAt).to.equal(brief.key.expiresAt);
  });

  it("expires, and is forgotten in the end", async () => {
    await project.refused(400, "POST", "/v1/upload-urls", { json: { expiresIn: "8d" } });
    expect((await project.ok("POST", "/v1/upload-urls")).maxSize).to.equal(null);
    const signed = await sign();
    await change(signed, { expiresAt: new Date(0) });
    expect(await browser.refused(410, "POST", signed.path, { body: "x" })).to.contain("expired at");
    await expireUploads(world.node.context);
    await browser.refused(404, "POST", signed.path, { body: "x" });
  });
});

import { createHash, randomBytes, randomUUID } from "node:crypto";
import { createServer as createHttpServer } from "node:http";
import { expect } from "chai";
import { createServer } from "../../api/http.ts";
import { addPeerRoutes } from "../../api/peers.ts";
import { openFileDirectory } from "../../store/content/files.ts";
import { MAX_READ_BYTES, proveCall } from "../../store/content/site-calls.ts";
import { acrossSites } from "../../store/content/sites.ts";
import { freshDatabase } from "../support/database.ts";
import { quickFolder, rejection, testLog as log } from "../support/helpers.ts";
import { listening } from "./support.ts";

describe("files at several sites", () => {
  const secret = randomBytes(32);
  const bytes = randomBytes(MAX_READ_BYTES + 1000);
  const parts = new AsyncDisposableStack();
  let db, main, edge, name;

  function filesOf(site, changes = {}) {
    return parts.use(acrossSites(openFileDirectory(quickFolder()), { db, site, secret, log, ...changes }));
  }
  async function serve(site) {
    const [files, server] = [filesOf(site), createServer(log)];
    addPeerRoutes(server, files, { db, site, secret, log });
    parts.defer(() => server.close());
    return { files, url: await server.listen({ host: "127.0.0.1", port: 0 }) };
  }
  async function write(files, content) {
    const made = files.newName("car");
    const sink = await files.create(made);
    await sink.append([content]);
    await sink.close();
    return made;
  }
  /** Makes these the edge's nodes, and gives the files of a node at `main` that has not asked for them yet. */
  async function reaching(urls, changes?) {
    await db.deleteFrom("nodes").execute();
    for (const gatewayUrl of urls) {
      const row = { id: randomUUID(), home: randomUUID(), site: "far-east", roles: ["gateway"], multiaddrs: [] };
      await db
        .insertInto("nodes")
        .values({ ...row, gatewayUrl })
        .execute();
    }
    return filesOf("main", changes);
  }
  const answering = async (status, body) =>
    `http://127.0.0.1:${await listening(createHttpServer((_, response) => response.writeHead(status).end(body)))}`;
  const digest = (content) => createHash("sha256").update(content).digest("hex");

  before(async () => {
    const database = await freshDatabase();
    parts.defer(database.close);
    ({ db } = database);
    [main, edge] = [await serve("main"), await serve("far-east")];
    name = await write(edge.files, bytes);
  });
  after(() => parts.disposeAsync());

  it("are named for their site, and made only there", async () => {
    expect(name).to.match(/^[0-9a-f]{32}_far-east\.car$/);
    expect(main.files.newName("part")).to.match(/^[0-9a-f]{32}\.part$/);
    expect((await rejection(main.files.create(edge.files.newName("car")))).message).to.include("cannot be made");
  });

  it("are read, measured and removed from another site", async () => {
    const files = await reaching([edge.url]);
    expect(digest(await files.read(name, 5, bytes.length))).to.equal(digest(bytes.subarray(5)));
    expect(await files.sizeOf(name)).to.equal(bytes.length);
    const other = await write(edge.files, Buffer.from("soon gone"));
    await files.remove(other);
    expect(await edge.files.sizeOf(other)).to.equal(0);
    expect([await files.sizeOf(other), (await files.read(other, 0, 9)).length]).to.deep.equal([0, 0]);
  });

  it("come from whichever of the site's nodes works", async () => {
    const files = await reaching([await answering(502, ""), await answering(200, "a page"), edge.url]);
    for (let at = 0; at < 10; at++) expect([...(await files.read(name, at, 1))]).to.deep.equal([bytes[at]]);
  });

  it("are never taken for lost on the word of anything but their site", async () => {
    const wrong = [[], [main.url], [await answering(404, "")], [await answering(200, "")], [await answering(200, "0")]];
    for (const [urls, changes] of [...wrong.map((urls) => [urls]), [[edge.url], { secret: randomBytes(32) }]]) {
      const files = await reaching(urls, changes);
      for (const call of [() => files.read(name, 0, 10), () => files.sizeOf(name), () => files.remove(name)]) {
        expect((await rejection(call())).code).to.equal("store-unavailable");
      }
    }
    expect(await edge.files.sizeOf(name)).to.equal(bytes.length);
  });

  it("are kept from a caller without a fresh proof for that very call", async () => {
    const read = { action: "read", name, offset: 0, length: 10 };
    async function statusOf({ action, name, offset, length }, proof) {
      const url = `${edge.url}/cluster/files/${encodeURIComponent(name)}/${action}?offset=${offset}&length=${length}`;
      return (await fetch(url, { method: "POST", headers: proof ? { "holdfast-proof": proof } : {} })).status;
    }
    const proof = proveCall(secret, read);
    expect(await statusOf(read, proof)).to.equal(200);
    expect(await statusOf(read, undefined)).to.equal(401);
    expect(await statusOf(read, proveCall(secret, read, Date.now() - 6 * 60_000))).to.equal(401);
    for (const change of [{ action: "remove" }, { offset: 1 }, { length: 11 }, { name: edge.files.newName("car") }]) {
      expect(await statusOf({ ...read, ...change }, proof)).to.equal(401);
    }
    for (const change of [{ name: `../${name}` }, { name: `ab/${name}` }, { length: MAX_READ_BYTES + 1 }]) {
      expect(await statusOf({ ...read, ...change }, proveCall(secret, { ...read, ...change }))).to.equal(401);
    }
  });
});

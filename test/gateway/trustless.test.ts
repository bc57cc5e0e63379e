import * as dagJson from "@ipld/dag-json";
import { expect } from "chai";
import { block, document, file, folder, inline, leaf, names, readCar, startGateway } from "./support.ts";

const CAR = "application/vnd.ipld.car";
const RAW = "application/vnd.ipld.raw";

describe("The trustless gateway", () => {
  const [a, b, c] = ["aaaaaaaaaa", "bbbbbbbbbb", "cccccccccc"].map(leaf);
  const half = file([b, c]);
  const big = file([a, half, a]);
  const inner = folder({ big, copy: a, tiny: inline("inline") });
  const record = document({ list: [0, { to: half.cid }], other: a.cid, note: "<b>" });
  const json = document({ to: record.cid }, dagJson);
  const root = folder({ inner, json });
  let gateway, base;
  before(async () => {
    gateway = await startGateway();
    base = await gateway.store(root);
  });

  async function expectCar(path, blocks, headers) {
    const answer = await gateway.get(`${base}${path}`, { accept: CAR, ...headers });
    const car = await readCar(answer.body);
    expect([answer.isWhole, car.roots, car.cids], path).to.deep.equal([true, names([root]), names(blocks)]);
    expect(car.blocks.map(({ bytes }) => Buffer.from(bytes))).to.deep.equal(
      blocks.map(({ bytes }) => Buffer.from(bytes)),
    );
    const stored = gateway.asked.filter((cid) => !cid.startsWith("bafkqa"));
    expect(names(blocks), "what was read").to.include.members(stored);
    return answer.headers;
  }

  it("answers the probe", async () => {
    expect(await gateway.get("/ipfs/bafkqaaa?format=raw")).to.include({ status: 200, text: "" });
    expect((await gateway.head("/ipfs/bafkqaaa")).status).to.equal(200);
    const car = await readCar((await gateway.get("/ipfs/bafkqaaa?format=car")).body);
    expect(car).to.deep.include({ roots: ["bafkqaaa"], cids: [] });
  });

  it("sends a block as it is, whole or by range", async () => {
    const { body, headers } = await gateway.get(`${base}/inner?filename=x.bin`, { accept: RAW });
    expect(body).to.deep.equal(Buffer.from(inner.bytes));
    expect(headers).to.include({
      ...{ "content-type": RAW, etag: `"${inner.cid}.raw"`, "x-content-type-options": "nosniff" },
      "content-location": `${base}/inner?filename=x.bin&format=raw`,
    });
    expect(headers["content-disposition"]).to.match(/^attachment; filename="x.bin"/);
    const part = await gateway.get(`/ipfs/${big.cid}?format=raw`, { range: "bytes=2-5" });
    expect([part.status, part.body]).to.deep.equal([206, Buffer.from(big.bytes.subarray(2, 6))]);
    expect(part.headers).not.to.have.property("content-location");
  });

  it("sends the path's blocks and then the scope's, depth first", async () => {
    const headers = await expectCar("", [root, inner, big, a, half, b, c, json, record]);
    expect(headers).to.include({ "content-type": `${CAR}; version=1; order=dfs; dups=n`, "accept-ranges": "none" });
    expect(headers["content-disposition"]).to.include(`attachment; filename="${root.cid}.car"`);
    await expectCar("/inner/big?dag-scope=block", [root, inner, big]);
    await expectCar("/inner/big?dag-scope=entity", [root, inner, big, a, half, b, c]);
    await expectCar("/inner?dag-scope=entity", [root, inner]);
    await expectCar("/inner/tiny", [root, inner]);
    await expectCar("/json/to?dag-scope=entity", [root, json, record]);
    await expectCar("/json/to/list/1/to", [root, json, record, half, b, c]);
    await expectCar("/json/to/list", [root, json, record, half, b, c]);
  });

  it("repeats blocks when asked to, the query overruling the header", async () => {
    const [once, repeated] = [
      [root, inner, big, a, half, b, c],
      [root, inner, big, a, half, b, c, a, a],
    ];
    const accept = `${CAR};order=bfs, ${CAR}; version=1; order=unk; dups=y; q=0.5, ${CAR};dups=n;q=0.1`;
    expect(await expectCar("/inner", repeated, { accept })).to.include({
      "content-type": `${CAR}; version=1; order=dfs; dups=y`,
      "content-location": `${base}/inner?format=car&car-dups=y`,
    });
    await expectCar("/inner?car-dups=n", once, { accept });
    await expectCar("/inner?car-dups=y&car-order=dfs", repeated, { accept: `${CAR};order=bfs;dups=n` });
  });

  it("selects the blocks of entity-bytes", async () => {
    for (const [range, blocks] of Object.entries({
      "0:0": [a],
      "9:10": [a, half, b],
      "20:29": [half, c],
      "20:*": [half, c, a],
      "-11:*": [half, c, a],
      "10:-21": [half, b],
      "10:-20": [half, b, c],
      "-999:-31": [a],
      "5:999": [a, half, b, c],
      "40:*": [],
      "30:-20": [],
      "0:-999": [],
    })) {
      await expectCar(`/inner/big?entity-bytes=${range}`, [root, inner, big, ...blocks]);
    }
    await expectCar("/inner?entity-bytes=0:5", [root, inner]);
  });

  it("gives each selection an ETag of its own, and HEAD only its path", async () => {
    const queries = [
      "",
      "&dag-scope=block",
      "&dag-scope=entity",
      "&entity-bytes=0:1",
      "&entity-bytes=0:2",
      "&car-dups=y",
    ];
    const paths = [`/ipfs/${big.cid}?format=car`, ...queries.map((query) => `${base}/inner/big?format=car${query}`)];
    const etags = [];
    for (const path of paths) etags.push((await gateway.head(path)).headers.etag);
    expect(gateway.asked).to.deep.equal(names([root, inner, big]));
    expect(new Set(etags).size).to.equal(paths.length);
    expect((await gateway.get(paths[1], { "if-none-match": etags[1] })).status).to.equal(304);
  });

  it("sends the best format that the content can take", async () => {
    const [text, data] = [leaf("words"), leaf(Buffer.of(0, 1, 2))];
    await gateway.store(folder({ text, data }));
    for (const [target, query, accept, type] of [
      [text, "", `*/*, ${RAW}`, RAW],
      [text, "", `${RAW};q=0.1, ${CAR};q=0.2`, CAR],
      [text, "", `${RAW};q=0, nonsense`, "text/plain"],
      [text, "", `text/html, ${RAW};q=0.5`, "text/plain"],
      [text, "?format=RAW", CAR, RAW],
      [text, "", "application/json", "application/json"],
      [data, "", "application/json, text/plain, */*", "application/octet-stream"],
      [data, "?format=json", "*/*", 406],
      [text, "?format=dag-cbor", "*/*", 406],
      [text, "", `${CAR};version=2`, 406],
      [record, "", "*/*", "application/vnd.ipld.dag-cbor"],
      [record, "", "application/json, application/cbor", "application/cbor"],
      [record, "?format=dag-json", "*/*", 406],
      [record, "?format=tar", "*/*", 406],
      [json, "", "*/*", "application/vnd.ipld.dag-json"],
      [json, "?format=json", "*/*", "application/json"],
      [json, "", "text/html, */*;q=0.8", "text/html"],
    ]) {
      const { status, headers } = await gateway.get(`/ipfs/${target.cid}${query}`, { accept });
      expect(status === 200 ? headers["content-type"].split(";")[0] : status, query + accept).to.equal(type);
    }
  });

  it("follows paths through documents, and shows one as a page", async () => {
    expect((await gateway.get(`${base}/json/to/list/1/to`)).text).to.equal("bbbbbbbbbbcccccccccc");
    expect((await gateway.get(`${base}/json/to`)).body).to.deep.equal(Buffer.from(record.bytes));
    expect((await gateway.get(`${base}/json/to/note`)).status).to.equal(501);
    for (const missing of ["list/length", "list/2", "list/01", "constructor", "__proto__", "note/0"])
      expect((await gateway.get(`${base}/json/to/${missing}`)).status, missing).to.equal(404);
    const { text } = await gateway.get(`${base}/json/to`, { accept: "text/html" });
    expect(text).to.include(`<td>/list/1/to</td><td><a href="/ipfs/${half.cid}">`).and.not.include("<b>");
  });

  it("sends a block of an unknown or broken kind only as a block", async () => {
    const [unknown, broken, plain] = [0x78, 0x70, 0x0200].map((codec) => block(codec, Buffer.from(`[${codec}]`)));
    const other = await startGateway({ cached: [unknown, broken, plain] });
    const statuses = async ({ cid }) => {
      const queries = ["", "?format=raw", "?format=car&dag-scope=entity", "?format=car"];
      return Promise.all(queries.map(async (query) => (await other.get(`/ipfs/${cid}${query}`)).status));
    };
    expect(await statuses(unknown)).to.deep.equal([406, 200, 200, 400]);
    expect(await statuses(broken)).to.deep.equal([406, 200, 200, 422]);
    expect(await statuses(plain)).to.deep.equal([200, 200, 200, 200]);
  });
});

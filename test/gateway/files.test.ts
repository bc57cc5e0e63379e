import { expect } from "chai";
import { seededBytes } from "../support/helpers.ts";
import { file, folder, leaf, names, startGateway, symlink } from "./support.ts";

const PNG = Buffer.from("89504e470d0a1a0a0000000d49484452000000010000000108060000001f15c4890000000049444154", "hex");

describe("The gateway's files", () => {
  const content = seededBytes(4000, "four parts");
  const leaves = [0, 1, 2, 3].map((at) => leaf(content.subarray(at * 1000, at * 1000 + 1000)));
  const halves = [file(leaves.slice(0, 2)), file(leaves.slice(2))];
  const whole = file(halves);
  const inner = folder({ "data.mp4": whole, "a%2Cb +ą?#.txt": leaf("escaped"), link: symlink("data.mp4") });
  const root = folder({ inner, empty: leaf("") });
  let gateway, base, path;
  before(async () => {
    gateway = await startGateway();
    base = await gateway.store(root);
    path = `${base}/inner/data.mp4`;
  });

  it("serves a file by its path, with what caches need", async () => {
    const { status, headers, body } = await gateway.get(path);
    expect([status, body]).to.deep.equal([200, content]);
    expect(headers).to.include({
      ...{ "content-type": "video/mp4", "content-length": "4000", "accept-ranges": "bytes", vary: "Accept" },
      ...{ etag: `"${whole.cid}"`, "cache-control": "public, max-age=29030400, immutable" },
      ...{ "x-ipfs-path": path, "x-ipfs-roots": names([root, inner, whole]).join() },
      ...{ "access-control-allow-origin": "*" },
    });
    expect(headers).not.to.have.any.keys("content-disposition", "content-location");
    expect((await gateway.get(`/ipfs/${root.cid.toV0()}//inner/./data.mp4/`)).body).to.deep.equal(content);
  });

  it("reads only the blocks of a range", async () => {
    const { status, headers, body } = await gateway.get(path, { range: "bytes=2999-3000" });
    expect([status, headers["content-range"]]).to.deep.equal([206, "bytes 2999-3000/4000"]);
    expect(body).to.deep.equal(content.subarray(2999, 3001));
    expect(gateway.asked).to.deep.equal(names([root, inner, whole, halves[1], leaves[2], leaves[3]]));
  });

  it("takes every form of range", async () => {
    for (const [range, status, start, end] of [
      ["bytes=-10", 206, 3990, 4000],
      ["bytes=-9999", 206, 0, 4000],
      ["bytes=3500-", 206, 3500, 4000],
      ["bytes=3500-99999", 206, 3500, 4000],
      ["bytes=5000-, 6-16,0-4", 206, 6, 17],
      ["bytes=9-1", 200, 0, 4000],
      ["lines=1-2", 200, 0, 4000],
    ]) {
      expect(await gateway.get(path, { range }), range).to.deep.include({ status, body: content.subarray(start, end) });
    }
    const past = await gateway.get(path, { range: "bytes=4000-" });
    expect(past.status).to.equal(416);
    expect(past.headers).to.include({ "content-range": "bytes */4000", "cache-control": "no-store" });
    expect(await gateway.get(`${base}/empty`, { range: "bytes=-1" })).to.include({ status: 200, text: "" });
  });

  it("answers conditions by the ETag", async () => {
    const etag = `"${whole.cid}"`;
    for (const [headers, status] of [
      [{ "if-none-match": etag }, 304],
      [{ "if-none-match": `"a,b", W/${etag}` }, 304],
      [{ "if-none-match": "*", range: "bytes=0-1" }, 304],
      [{ "if-none-match": `"${root.cid}"` }, 200],
      [{ "if-none-match": etag, accept: "application/vnd.ipld.raw" }, 200],
      [{ "if-range": etag, range: "bytes=0-1" }, 206],
      [{ "if-range": `W/${etag}`, range: "bytes=0-1" }, 200],
      [{ "if-range": "Thu, 01 Jan 2026 00:00:00 GMT", range: "bytes=0-1" }, 200],
      [{ "if-match": etag }, 200],
      [{ "if-match": '"other"' }, 412],
    ]) {
      expect((await gateway.get(path, headers)).status, JSON.stringify(headers)).to.equal(status);
    }
    const { headers } = await gateway.get(path, { "if-none-match": etag });
    expect(headers).to.include.keys("etag", "cache-control", "vary");
    expect(gateway.asked).to.deep.equal(names([root, inner, whole]));
  });

  it("answers HEAD from the fewest blocks, with the headers of GET", async () => {
    const head = await gateway.head(path);
    expect(gateway.asked).to.deep.equal(names([root, inner, whole]));
    const ownToEach = { date: "", "x-request-id": "" };
    expect({ ...head.headers, ...ownToEach }).to.deep.equal({ ...(await gateway.get(path)).headers, ...ownToEach });
    await gateway.head(`/ipfs/${whole.cid}`);
    expect(gateway.asked).to.deep.equal(names([whole, halves[0], leaves[0]]));
  });

  it("reads the first block once for both the type and the body, and retrieves it for no later range", async () => {
    await gateway.get(`/ipfs/${whole.cid}`);
    expect(gateway.asked).to.have.members(names([whole, ...halves, ...leaves]));
    const retrieved = [];
    gateway.beforeGet = (cid, { reach }) => reach === "node" || retrieved.push(String(cid));
    await gateway.get(`/ipfs/${whole.cid}`, { range: "bytes=3000-" }).finally(() => (gateway.beforeGet = undefined));
    expect(retrieved).to.deep.equal(names([whole, halves[1], leaves[3]]));
  });

  it("finds a type by name, and then by the first bytes", async () => {
    const cases = {
      "STYLE.CSS": ["<html>", "text/css; charset=utf-8"],
      "page.html": ["no markup", "text/html"],
      png: ["only words", "text/plain; charset=utf-8"],
      "picture.bin": [PNG, "image/png"],
      page: ["\ufeff\r\n<!-- a note --><!DOCTYPE HTML><p>", "text/html"],
      drawing: ['<?xml version="1.0"?>\n<svg xmlns="http://www.w3.org/2000/svg"/>', "image/svg+xml"],
      feed: ['<?xml version="1.0"?><feed/>', "application/xml"],
      record: ['{"a": 1}', "application/json"],
      records: [JSON.stringify(Array(3000).fill({ a: 1 })), "application/json"],
      log: ["[12:00] \x1b[1mstarted", "text/plain; charset=utf-8"],
      cars: ["BMW and others", "text/plain; charset=utf-8"],
      cut: [`a${"ą".repeat(3000)}`, "text/plain; charset=utf-8"],
      wide: [Buffer.from("\ufeffwide", "utf16le"), "text/plain; charset=utf-16le"],
      paper: ["%PDF-1.4\n", "application/pdf"],
      noise: [Buffer.of(0, 1, 2, 250), "application/octet-stream"],
    };
    const entries = Object.entries(cases).map(([name, [bytes]]) => [name, leaf(bytes)]);
    const typed = await gateway.store(folder(Object.fromEntries(entries)));
    for (const [name, [, type]] of Object.entries(cases))
      expect((await gateway.head(`${typed}/${name}`)).headers["content-type"], name).to.equal(type);
    expect((await gateway.get(`${typed}/picture.bin`, { range: "bytes=9-" })).headers["content-type"]).to.equal(
      "image/png",
    );
  });

  it("takes a name and a download from the query, as text", async () => {
    const headersOf = async (query) => (await gateway.get(`${path}?${query}`)).headers;
    expect(await headersOf("filename=t%D0%B5st.pdf")).to.include({
      "content-type": "application/pdf",
      "content-disposition": `inline; filename="t_st.pdf"; filename*=UTF-8''t%D0%B5st.pdf`,
    });
    expect((await headersOf("download=true"))["content-disposition"]).to.match(/^attachment; filename="data.mp4"/);
    const hostile = await headersOf("filename=a%22%0D%0Aset-cookie:%20b/..%5C");
    expect(hostile["content-disposition"]).to.match(/^inline; filename="a___set-cookie: b_.._"/);
    expect(hostile).not.to.have.property("set-cookie");
  });

  it("decodes a path once", async () => {
    expect((await gateway.get(`${base}/inner/a%252Cb%20+%C4%85%3F%23.txt`)).text).to.equal("escaped");
    expect((await gateway.get(`${base}/inner/a%2Cb%20+%C4%85%3F%23.txt`)).status).to.equal(404);
    expect((await gateway.get(`${base}/inner%2Fdata.mp4`)).status).to.equal(404);
  });

  it("gives a symbolic link's target, and does not follow it", async () => {
    const { text, headers } = await gateway.get(`${base}/inner/link`);
    expect([text, headers["content-type"]]).to.deep.equal(["data.mp4", "inode/symlink"]);
    expect((await gateway.get(`${base}/inner/link/more`)).status).to.equal(404);
  });

  it("refuses a service worker whose scope would be every root", async () => {
    const worker = { "service-worker": "script" };
    expect((await gateway.get(`/ipfs/${whole.cid}?filename=a.js`, worker)).status).to.equal(400);
    expect((await gateway.get(path, worker)).status).to.equal(200);
  });

  it("lets pages of any origin ask for ranges", async () => {
    const { status, headers } = await gateway.get(path, { "access-control-request-method": "GET" }, "OPTIONS");
    expect([status, headers["access-control-allow-origin"]]).to.deep.equal([204, "*"]);
    expect(headers["access-control-allow-headers"]).to.include("Range");
    expect(headers["access-control-expose-headers"]).to.include("Content-Range");
  });
});

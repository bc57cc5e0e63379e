import { expect } from "chai";
import { describeVectors, readVector } from "../support/vectors.ts";
import { readCar, startGateway } from "./support.ts";

const FILES = {
  hamt: "gateway-conformance/single-layer-hamt-with-multi-block-files",
  twins: "gateway-conformance/dir-with-duplicate-files",
  holed: "gateway-conformance/file-3k-and-3-blocks-missing-block",
  linking: "gateway-conformance/dir-with-dag-cbor-with-links",
  mixed: "gateway-conformance/subdir-with-mixed-block-files",
  utf8: "gateway-conformance/utf8-names",
  percent: "gateway-conformance/dir-with-percent-encoded-filename",
  symlink: "gateway-conformance/symlink",
  cbor: "gateway-conformance/dag-cbor-traversal",
  json: "gateway-conformance/dag-json-traversal",
  simple: "go-car/simple-unixfs",
};

describeVectors("The gateway on public CARs", () => {
  const cars = {};
  let gateway;
  before(async () => {
    for (const [name, file] of Object.entries(FILES)) cars[name] = await readCar(readVector(`car/${file}.car`));
    gateway = await startGateway({ cached: Object.values(cars).flatMap(({ blocks }) => blocks) });
  });

  const get = (name, path, headers) => gateway.get(`/ipfs/${cars[name].roots[0]}${path}`, headers);
  const cidsAt = async (name, path) => (await readCar((await get(name, path)).body)).cids;

  it("gives each whole DAG back as the CAR that it came in", async () => {
    for (const name of ["hamt", "twins", "linking", "mixed", "utf8", "percent", "symlink", "cbor", "json"])
      expect((await get(name, "?format=car")).body.equals(readVector(`car/${FILES[name]}.car`)), name).to.equal(true);
    expect(await cidsAt("simple", "?format=car")).to.have.members(cars.simple.cids);
    expect(await cidsAt("twins", "?format=car&car-dups=y")).to.have.length(cars.twins.cids.length + 1);
  });

  it("serves the ranges on either side of a missing block", async () => {
    const [root, first, last] = cars.holed.cids;
    expect(await get("holed", "", { range: "bytes=0-1023" })).to.include({ status: 206, isWhole: true });
    const end = await get("holed", "", { range: "bytes=2048-" });
    expect([end.headers["content-range"], end.body.length]).to.deep.equal(["bytes 2048-3071/3072", 1024]);
    expect(await cidsAt("holed", "?format=car&entity-bytes=0:1023")).to.deep.equal([root, first]);
    expect(await cidsAt("holed", "?format=car&entity-bytes=-1024:*")).to.deep.equal([root, last]);
    expect((await get("holed", "", { range: "bytes=1024-1024" })).status).to.equal(404);
    expect(await get("holed", "")).to.include({ status: 200, isWhole: false });
  });

  it("reads and lists a sharded folder", async () => {
    expect((await get("hamt", "/685.txt")).body).to.deep.equal((await get("mixed", "/subdir/multiblock.txt")).body);
    expect((await get("hamt", "/")).text.match(/href="\.\/\d+\.txt"/g)).to.have.length(1000);
    expect((await cidsAt("hamt", "/685.txt?format=car&dag-scope=block")).length).to.be.within(2, 4);
  });

  it("finds names in any script, with any marks", async () => {
    expect((await get("utf8", encodeURI("/ą/ę/file-źł.txt"))).text).to.equal("I am a txt file on path with utf8\n");
    expect((await get("utf8", "/ipfs/")).status).to.equal(200);
    expect((await get("percent", encodeURI("/Portugal%2C+España=Peninsula Ibérica.txt"))).status).to.equal(200);
    expect((await get("symlink", "/bar")).text).to.equal("foo");
  });

  it("follows links in documents", async () => {
    expect(JSON.parse((await get("json", "/foo/link/bar")).text)).to.deep.equal({ hello: "this is not a link" });
    expect((await get("cbor", "/foo/link/bar")).text).to.include("this is not a link");
    expect(await cidsAt("linking", "/document?format=car&dag-scope=entity")).to.have.length(2);
    expect((await get("linking", "/document/files/single")).status).to.equal(200);
  });
});

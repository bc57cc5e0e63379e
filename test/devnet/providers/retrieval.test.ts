import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CarBlockIterator } from "@ipld/car/iterator";
import { expect } from "chai";
import { aggregateSizeFor, buildAggregate } from "../../../formats/aggregate/build.ts";
import { encodeIndex, indexStart } from "../../../formats/aggregate/index.ts";
import { packToCar } from "../../../formats/node/pack.ts";
import { pieceCidV2, unpaddedSize } from "../../../formats/piece.ts";
import { scratchFolder, seededBytes } from "../../support/helpers.ts";
import { carPiece, fetchBytes, pieceOf, useDevnet, WILLING } from "./support.ts";

const [BOOST, CURIO] = [2000, 2001];
const MIB = 1 << 20;

function aggregateOf(pieces) {
  const commitments = pieces.map(({ commitment }) => commitment);
  const size = aggregateSizeFor(commitments.map(({ size }) => size));
  const entries = buildAggregate(commitments, size).segments.map(({ offset }, at) => ({ ...commitments[at], offset }));
  const bytes = Buffer.alloc(unpaddedSize(size));
  entries.forEach(({ offset }, at) => bytes.set(pieces[at].bytes, unpaddedSize(offset)));
  bytes.set(encodeIndex(entries), unpaddedSize(indexStart(size)));
  return pieceOf(bytes);
}

describe("what providers serve", () => {
  const world = useDevnet([
    { ...WILLING, id: BOOST, owner: 0, kind: "boost" },
    { ...WILLING, id: CURIO, owner: 1, kind: "curio" },
  ]);
  const get = (id, path, options = {}) => fetchBytes(`${world.provider(id).httpUrl}${path}`, options);
  const raw = (id, cid) => get(id, `/ipfs/${cid}`, { headers: { accept: "application/vnd.ipld.raw" } });
  const store = async (id, piece) =>
    expect((await world.client.store(world.provider(id), piece)).stage).to.equal("sealed");
  let piece;

  before(async () => {
    piece = await carPiece();
    for (const id of [BOOST, CURIO]) await store(id, piece);
  });

  it("Boost gives the whole piece by its v1 CID, and Curio the payload by either", async () => {
    const v2 = pieceCidV2(piece.commitment);
    expect((await get(BOOST, `/piece/${piece.pieceCid}`)).bytes).to.deep.equal(Buffer.concat([piece.bytes], 2032));
    expect(await get(BOOST, `/piece/${v2}`)).to.include({ status: 404 });
    for (const cid of [piece.pieceCid, v2])
      expect((await get(CURIO, `/piece/${cid}`)).bytes).to.deep.equal(piece.bytes);
  });

  it("answers ranges, HEAD and bad requests", async () => {
    const path = `/piece/${piece.pieceCid}`;
    const whole = Buffer.concat([piece.bytes], 2032);
    const ranges = { "10-19": [10, 20], "1000-1200": [1000, 1201], "2000-9999": [2000, 2032], "-5": [2027, 2032] };
    for (const [range, [start, end]] of Object.entries(ranges)) {
      const { status, headers, bytes } = await get(BOOST, path, { headers: { range: `bytes=${range}` } });
      expect([status, headers.get("content-range")]).to.deep.equal([206, `bytes ${start}-${end - 1}/2032`]);
      expect(bytes).to.deep.equal(whole.subarray(start, end));
    }
    expect(await get(BOOST, path, { headers: { range: "bytes=2032-" } })).to.include({ status: 416 });
    expect((await get(CURIO, path, { method: "HEAD" })).headers.get("content-length")).to.equal(
      `${piece.bytes.length}`,
    );
    expect(await get(CURIO, "/piece/nonsense")).to.include({ status: 400 });
    expect(await get(CURIO, `/piece/${(await carPiece()).pieceCid}`)).to.include({ status: 404 });
    expect(await get(BOOST, `/ipfs/${piece.root}`, { headers: { accept: "text/html" } })).to.include({ status: 400 });
  });

  it("Boost finds the blocks of every sub-piece, and Curio only those of the first", async () => {
    const [first, second] = [await carPiece(), await carPiece()];
    const aggregate = await aggregateOf([first, second]);
    for (const id of [BOOST, CURIO]) {
      await store(id, aggregate);
      expect((await raw(id, first.root)).bytes).to.deep.equal(first.blocks[0].bytes);
    }
    expect((await raw(BOOST, second.root)).bytes).to.deep.equal(second.blocks[0].bytes);
    expect(await raw(CURIO, second.root)).to.include({ status: 404 });
    expect(await get(BOOST, `/piece/${second.pieceCid}`)).to.include({ status: 404 });
  });

  it("Boost ignores an aggregate's index if one segment is no CAR", async () => {
    const [first, third] = [await carPiece(), await carPiece()];
    await store(BOOST, await aggregateOf([first, await pieceOf(Buffer.alloc(2000, 1)), third]));
    expect(await raw(BOOST, first.root)).to.include({ status: 200 });
    expect(await raw(BOOST, third.root)).to.include({ status: 404 });
  });

  it("gives a DAG as a CAR, by path, scope and byte range", async () => {
    const folder = scratchFolder();
    const [first, second] = [seededBytes(MIB, "first"), seededBytes(MIB, "second")];
    mkdirSync(join(folder, "site"));
    writeFileSync(join(folder, "site", "a file"), Buffer.concat([first, second, first]));
    const { cid } = await packToCar(join(folder, "site"), join(folder, "site.car"));
    await store(CURIO, await pieceOf(readFileSync(join(folder, "site.car")), cid));

    async function blocks(path, accept = "application/vnd.ipld.car") {
      const car = await CarBlockIterator.fromBytes(
        (await get(CURIO, `/ipfs/${cid}${path}`, { headers: { accept } })).bytes,
      );
      expect(`${await car.getRoots()}`).to.equal(`${cid}`);
      const name = ({ bytes }) => (first.equals(bytes) ? "first" : second.equals(bytes) ? "second" : "node");
      return (await Array.fromAsync(car, name)).join(" ");
    }
    expect(await blocks("")).to.equal("node node first second first");
    expect(await blocks("", "application/vnd.ipld.car;dups=n")).to.equal("node node first second");
    expect(await blocks("?dag-scope=entity")).to.equal("node");
    expect(await blocks("/a%20file?dag-scope=block")).to.equal("node node");
    expect(await blocks(`/a%20file?entity-bytes=${MIB}:${2 * MIB - 1}`)).to.equal("node node second");
    expect(await blocks("/a%20file?entity-bytes=-1:*")).to.equal("node node first");
    expect(await get(CURIO, `/ipfs/${cid}/absent?format=car`)).to.include({ status: 404 });
  });

  it("gives wrong bytes everywhere while corrupt", async () => {
    for (const id of [BOOST, CURIO]) {
      await world.provider(id).misbehave("corrupt");
      const { bytes } = await get(id, `/piece/${piece.pieceCid}`);
      expect(piece.bytes.every((byte, at) => bytes[at] !== byte)).to.equal(true);
      expect((await raw(id, piece.root)).bytes)
        .to.have.length(1000)
        .and.not.deep.equal(piece.blocks[0].bytes);
      expect((await get(id, `/ipfs/${piece.root}?format=car`)).bytes).to.not.deep.equal(piece.bytes);
      await world.provider(id).misbehave("recover");
      expect((await get(id, `/ipfs/${piece.root}?format=car`)).bytes).to.deep.equal(piece.bytes);
    }
  });
});

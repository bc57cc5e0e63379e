import { Aggregate, Piece } from "@web3-storage/data-segment";
import { expect } from "chai";
import * as fc from "fast-check";
import { aggregateSizeFor, buildAggregate } from "../../formats/aggregate/build.ts";
import {
  decodeIndex,
  encodeEntry,
  encodeIndex,
  entryNode,
  indexCapacity,
  indexStart,
} from "../../formats/aggregate/index.ts";
import { SparseTree } from "../../formats/aggregate/sparse-tree.ts";
import { parseCid } from "../../formats/cid.ts";
import { truncateNodes } from "../../formats/commp/tree.ts";
import { commitToStream } from "../../formats/node/commp.ts";
import { parsePieceCid, pieceCidV1, treeHeight, unpaddedSize } from "../../formats/piece.ts";
import { seededBytes } from "../support/helpers.ts";
import { provenAggregate } from "../support/inclusion.ts";
import { describeVectors, readJsonVector, readVector } from "../support/vectors.ts";
import { chunked, expectFailure, GiB, hex, KiB, MiB, runs } from "./support.ts";

const commit = (bytes) => commitToStream(chunked(bytes, MiB));
const printable = ({ index, path }) => ({ index, path: path.map(hex) });
const entriesOf = (pieces, { segments }) =>
  pieces.map(({ root, size }, at) => ({ root, offset: segments[at].offset, size }));

function pieceOf(size, seed = size) {
  const root = new Uint8Array(seededBytes(32, seed));
  truncateNodes(root);
  return { root, size };
}

/** An aggregate of these payloads, and its bytes as a provider downloads them. */
async function assemble(payloads) {
  const pieces = await Promise.all(payloads.map(commit));
  const aggregate = buildAggregate(pieces, aggregateSizeFor(pieces.map(({ size }) => size)));
  const entries = entriesOf(pieces, aggregate);
  const bytes = Buffer.alloc(unpaddedSize(aggregate.size));
  payloads.forEach((payload, at) => bytes.set(payload, unpaddedSize(entries[at].offset)));
  bytes.set(encodeIndex(entries), unpaddedSize(indexStart(aggregate.size)));
  return { aggregate, entries, bytes };
}

describe("aggregates", () => {
  const pieceSizes = fc.array(
    fc.integer({ min: 7, max: 28 }).map((power) => 2 ** power),
    { minLength: 1, maxLength: 12 },
  );

  it("has the roots and proofs of @web3-storage/data-segment, and every proof verifies", async () => {
    await fc.assert(
      fc.property(pieceSizes, (sizes) => {
        const pieces = sizes.map(pieceOf);
        const { root, size, segments } = buildAggregate(pieces, aggregateSizeFor(sizes));
        const theirPieces = pieces.map((piece) => ({ root: piece.root, height: treeHeight(piece.size), padding: 0n }));
        const theirs = Aggregate.build({ pieces: theirPieces, size: BigInt(size) });
        expect(hex(root)).to.equal(hex(theirs.root));
        segments.forEach(({ proof }, at) => {
          const expected = theirs.resolveProof(Piece.toLink(theirPieces[at])).ok;
          expect([proof.subtree, proof.index].map(printable)).to.deep.equal(
            expected.map(([index, path]) => printable({ index: Number(index), path })),
          );
          expect(provenAggregate(pieces[at], proof)).to.deep.equal({ root, size });
        });
      }),
      runs(40),
    );
  });

  it("has the plain CommP of its bytes as its root, and an index that reads back", async () => {
    await fc.assert(
      fc.asyncProperty(fc.array(fc.integer({ min: 0, max: 40 * KiB }), { maxLength: 7 }), async (lengths) => {
        const { aggregate, entries, bytes } = await assemble(lengths.map(seededBytes));
        expect(hex((await commit(bytes)).root)).to.equal(hex(aggregate.root));
        expect(decodeIndex(bytes.subarray(unpaddedSize(indexStart(aggregate.size))))).to.deep.equal(entries);
      }),
      runs(30),
    );
  });

  it("picks the smallest size that fits", async () => {
    await fc.assert(
      fc.asyncProperty(pieceSizes, (sizes) =>
        expectFailure(() => buildAggregate(sizes.map(pieceOf), aggregateSizeFor(sizes) / 2), "does-not-fit"),
      ),
      runs(100),
    );
    expect(aggregateSizeFor([128])).to.equal(512);
    expect(aggregateSizeFor(Array(5).fill(128)), "a fifth index entry").to.equal(MiB);
    expect(aggregateSizeFor([128], 3 * MiB)).to.equal(4 * MiB);
    expect(aggregateSizeFor([16 * GiB])).to.equal(32 * GiB);
  });

  it("builds 64 GiB, and proves each copy of a repeated piece at its own place", () => {
    const pieces = [pieceOf(32 * GiB), pieceOf(128), pieceOf(128)];
    const { root, size, segments } = buildAggregate(pieces, 64 * GiB);
    expect(segments.map(({ proof }) => proof.subtree.index)).to.deep.equal([0, 2 ** 28, 2 ** 28 + 1]);
    segments.forEach(({ proof }, at) => expect(provenAggregate(pieces[at], proof)).to.deep.equal({ root, size }));
  });

  it("refuses what is not a piece", async () => {
    await expectFailure(() => aggregateSizeFor([1000]), "invalid-piece");
    await expectFailure(() => aggregateSizeFor([128], Infinity), "invalid-piece");
    await expectFailure(() => buildAggregate([pieceOf(128)], 3 * MiB), "invalid-piece");
    await expectFailure(() => buildAggregate([], 128), "invalid-piece");
    await expectFailure(
      () => buildAggregate([{ root: new Uint8Array(32).fill(0xff), size: 128 }], MiB),
      "invalid-piece",
    );
  });

  it("leaves damaged and misaligned entries out of an index", () => {
    const entries = [0, 128, 64, 256].map((offset) => ({ ...pieceOf(128, offset), offset }));
    const bytes = encodeIndex(entries);
    bytes[3] ^= 1;
    expect(decodeIndex(bytes)).to.deep.equal([entries[1], entries[3]]);
    expect(decodeIndex(seededBytes(1000))).to.be.empty;
  });
});

describe("provenAggregate", () => {
  const pieces = [pieceOf(4 * KiB), pieceOf(KiB)];
  const piece = pieces[1];
  const [other, proof] = buildAggregate(pieces, MiB).segments.map((segment) => segment.proof);
  const withSubtree = (change) => ({ ...proof, subtree: { ...proof.subtree, ...change } });
  const { index, path } = proof.subtree;

  const cases = {
    "another piece's root": [{ ...piece, root: pieces[0].root }, proof, /different roots/],
    "another size": [{ ...piece, size: 2 * KiB }, proof, /different aggregate sizes/],
    "a size that is no power of two": [{ ...piece, size: 1000 }, proof, /not a piece size/],
    "another piece's index entry": [piece, { ...proof, index: other.index }, /different roots/],
    "a changed sibling": [piece, withSubtree({ path: path.with(1, pieces[0].root) }), /different roots/],
    "a short sibling": [piece, withSubtree({ path: path.with(1, new Uint8Array(31)) }), /31 bytes/],
    "a position beyond the tree": [piece, withSubtree({ index: index + 2 ** path.length }), /not in a tree/],
    "a negative position": [piece, withSubtree({ index: -1 }), /not in a tree/],
    "a path too deep for any aggregate": [piece, withSubtree({ path: Array(64).fill(path[0]) }), /no aggregate/],
  };
  for (const [name, [claimed, claimedProof, pattern]] of Object.entries(cases)) {
    it(`refuses ${name}`, () => expectFailure(() => provenAggregate(claimed, claimedProof), "invalid-proof", pattern));
  }

  it("refuses an entry that stands among the data, outside the index", async () => {
    const data = { ...piece, offset: 0 };
    const entry = { root: entryNode(data), size: 64, offset: indexStart(MiB) - 64 };
    const tree = new SparseTree(MiB, [data, entry]);
    await expectFailure(
      () => provenAggregate(piece, { subtree: tree.prove(data), index: tree.prove(entry) }),
      "invalid-proof",
      /outside the index/,
    );
  });
});

describeVectors("FRC-0058 vectors", () => {
  const { aggregates, doesNotFit } = readJsonVector("piece/frc0058-aggregates.json");
  const piecesOf = (vector) =>
    vector.pieces.map(({ pieceCidV1, size }) => ({ ...parsePieceCid(parseCid(pieceCidV1)), size }));

  for (const vector of aggregates) {
    it(`matches ${vector.name}`, () => {
      const pieces = piecesOf(vector);
      const { root, size, segments } = buildAggregate(pieces, vector.dealSize);
      expect(String(pieceCidV1(root))).to.equal(vector.pieceCidV1);
      expect([indexCapacity(size), indexStart(size)]).to.deep.equal([vector.indexEntries, vector.indexStartPadded]);
      vector.pieces.forEach((expected, at) => {
        const { offset, proof } = segments[at];
        expect([offset, hex(encodeEntry({ ...pieces[at], offset }))]).to.deep.equal([
          expected.offset,
          expected.entryHex,
        ]);
        expect([proof.subtree, proof.index].map(printable)).to.deep.equal([expected.proofSubtree, expected.proofIndex]);
        expect(provenAggregate(pieces[at], proof)).to.deep.equal({ root, size });
      });
    });
  }

  it("refuses an order that does not fit, and takes the reverse", async () => {
    for (const vector of doesNotFit) {
      await expectFailure(() => buildAggregate(piecesOf(vector), vector.dealSize), "does-not-fit");
      expect(buildAggregate(piecesOf(vector).reverse(), vector.dealSize).segments).to.have.length(vector.pieces.length);
    }
  });

  it("rebuilds the sample aggregate byte for byte", async () => {
    const sample = (name) => readVector(`piece/sample-aggregate/${name}`);
    const { bytes } = await assemble([sample("piece-0.car"), sample("piece-1.car")]);
    expect(bytes.equals(sample("deal.data"))).to.be.true;
    const listed = JSON.parse(sample("index.json")).map((entry) => ({
      root: Uint8Array.from(entry.CommDs),
      offset: entry.Offset,
      size: entry.Size,
    }));
    expect(decodeIndex(sample("index.data"))).to.deep.equal(listed);
  });
});

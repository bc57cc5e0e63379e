import { expect } from "chai";
import { concat, getBytes, hexlify, sha256, toBeHex, ZeroHash } from "ethers";
import { entryNode, indexStart } from "../../../formats/aggregate/index.ts";
import { SparseTree } from "../../../formats/aggregate/sparse-tree.ts";
import { describeVectors, readJsonVector } from "../../support/vectors.ts";
import { aggregateOf, GIB, KIB, pieceOfCid, somePiece, WHOLE } from "../support/pieces.ts";
import { seededRandom } from "../support/random.ts";
import { resetWorld, world } from "../support/world.ts";

const parentOf = (left, right) => toBeHex(BigInt(sha256(concat([left, right]))) & ~0xc0n, 32);

/** A tree that holds the piece at offset zero, and an index entry that may say anything and sit anywhere. */
function forgedAggregate(piece, size, entryOffset, listed = {}) {
  const data = { root: getBytes(piece.root), size: piece.size, offset: 0 };
  const entry = { root: entryNode({ ...data, ...listed }), size: 64, offset: entryOffset };
  const tree = new SparseTree(size, [data, entry]);
  return [{ root: tree.root, size }, piece, { proofSubtree: tree.prove(data), proofIndex: tree.prove(entry) }];
}

describe("Inclusion proofs", () => {
  const pieces = [somePiece(0, 4 * KIB), somePiece(1, 4 * KIB), somePiece(2, KIB)];
  const aggregate = aggregateOf(pieces, 1024 * KIB);
  const [piece, proof] = [pieces[1], aggregate.proofs[1]];
  const withPart = (part, changes) => ({ ...proof, [part]: { ...proof[part], ...changes } });
  let proofs;

  before(async () => {
    await resetWorld();
    proofs = await world.ethers.deployContract("ProofsHarness");
  });

  it("accepts every piece of random aggregates, and gives its offset", async () => {
    const random = seededRandom("aggregates");
    for (let round = 0; round < 15; round++) {
      const sizes = Array.from({ length: 1 + random.below(6) }, () => 128 * 2 ** random.below(round + 8));
      const parts = sizes.map((size, number) => somePiece(`${round}/${number}`, size));
      const built = aggregateOf(parts);
      for (const [number, part] of parts.entries()) {
        expect(await proofs.contains(built, part, built.proofs[number])).to.equal(true);
        expect(await proofs.offsetOf(part, built.proofs[number])).to.equal(built.offsets[number]);
      }
    }
  });

  it("accepts the smallest piece in the largest sector", async () => {
    const built = aggregateOf([somePiece(0, 128)], 64 * GIB);
    expect(await proofs.contains(built, somePiece(0, 128), built.proofs[0])).to.equal(true);
  });

  it("takes the empty proof only for the very same root and size", async () => {
    expect(await proofs.contains(piece, piece, WHOLE)).to.equal(true);
    expect(await proofs.contains(piece, pieces[0], WHOLE)).to.equal(false);
    expect(await proofs.contains(aggregate, piece, WHOLE)).to.equal(false);
    expect(await proofs.contains(piece, piece, { ...WHOLE, proofSubtree: { index: 1, path: [] } })).to.equal(false);
    expect(await proofs.contains(piece, piece, { ...WHOLE, proofIndex: proof.proofIndex })).to.equal(false);
  });

  it("does not let a tiny piece with a large one's root stand for it, whole or in an aggregate", async () => {
    const large = somePiece("large", GIB);
    const tiny = { ...large, size: 128 };
    expect(await proofs.contains(tiny, large, WHOLE)).to.equal(false);
    const built = aggregateOf([tiny], KIB);
    expect(await proofs.contains(built, tiny, built.proofs[0])).to.equal(true);
    expect(await proofs.contains(built, large, built.proofs[0])).to.equal(false);
  });

  it("does not let a tiny deal with a large aggregate's root stand for its pieces", async () => {
    expect(await proofs.contains(aggregate, piece, proof)).to.equal(true);
    for (const size of [128, 512 * KIB, 2048 * KIB]) {
      expect(await proofs.contains({ ...aggregate, size }, piece, proof)).to.equal(false);
    }
  });

  it("refuses a piece higher or lower in the tree than its size says, even if the index lists it so", async () => {
    const [size, start] = [1024 * KIB, indexStart(1024 * KIB)];
    for (const real of [128, 8 * KIB]) {
      const [outer, , forged] = forgedAggregate({ ...piece, size: real }, size, start, { size: piece.size });
      expect(await proofs.contains(outer, piece, forged)).to.equal(false);
    }
  });

  it("refuses any other size for the piece", async () => {
    for (const size of [0, 1, 64, 2 * KIB, 4 * KIB - 1, 4 * KIB + 1, 8 * KIB, 2n ** 63n]) {
      expect(await proofs.contains(aggregate, { ...piece, size }, proof)).to.equal(false);
    }
  });

  it("refuses a node smaller than any piece", async () => {
    expect(await proofs.contains(...forgedAggregate(somePiece(0, 64), KIB, indexStart(KIB)))).to.equal(false);
  });

  it("takes an entry from the first to the last place of the index, and none before it", async () => {
    for (const size of [16 * KIB, 1024 * KIB, 32 * GIB]) {
      expect(await proofs.contains(...forgedAggregate(piece, size, indexStart(size)))).to.equal(true);
      expect(await proofs.contains(...forgedAggregate(piece, size, size - 64))).to.equal(true);
      expect(await proofs.contains(...forgedAggregate(piece, size, indexStart(size) - 64))).to.equal(false);
    }
  });

  it("refuses an entry that gives another offset, size or root", async () => {
    for (const listed of [{ offset: 4 * KIB }, { size: 8 * KIB }, { root: getBytes(pieces[0].root) }]) {
      expect(await proofs.contains(...forgedAggregate(piece, GIB, indexStart(GIB), listed))).to.equal(false);
    }
  });

  it("refuses an entry that is a higher node of the tree", async () => {
    const data = { root: getBytes(piece.root), size: piece.size, offset: 0 };
    const entry = { root: entryNode(data), size: 128, offset: indexStart(GIB) };
    const tree = new SparseTree(GIB, [data, entry]);
    const forged = { proofSubtree: tree.prove(data), proofIndex: tree.prove(entry) };
    expect(await proofs.contains({ root: tree.root, size: GIB }, piece, forged)).to.equal(false);
  });

  it("refuses an entry before the index whose position is raised by bits above the path", async () => {
    const [outer, , forged] = forgedAggregate(piece, 1024 * KIB, 512 * KIB);
    forged.proofIndex.index += 2 ** forged.proofIndex.path.length;
    expect(await proofs.contains(outer, piece, forged)).to.equal(false);
  });

  it("refuses the parent of two pieces, which the index does not list", async () => {
    const pair = { root: parentOf(pieces[0].root, pieces[1].root), size: 8 * KIB };
    const shorter = withPart("proofSubtree", { index: 0, path: proof.proofSubtree.path.slice(1) });
    expect(await proofs.contains(aggregate, pair, shorter)).to.equal(false);
  });

  it("refuses another piece's proof, or half of it", async () => {
    const [theirs] = aggregate.proofs;
    for (const forged of [
      theirs,
      withPart("proofIndex", theirs.proofIndex),
      withPart("proofSubtree", theirs.proofSubtree),
    ]) {
      expect(await proofs.contains(aggregate, piece, forged)).to.equal(false);
    }
  });

  for (const part of ["proofSubtree", "proofIndex"]) {
    const { index, path } = proof[part];

    it(`refuses ${part} with any sibling changed`, async () => {
      for (const level of path.keys()) {
        const forged = withPart(part, { path: path.with(level, somePiece("sibling").root) });
        expect(await proofs.contains(aggregate, piece, forged)).to.equal(false);
      }
    });

    it(`refuses ${part} with any bit of its position changed`, async () => {
      for (let bit = 0n; bit < 64n; bit++) {
        const forged = withPart(part, { index: BigInt(index) ^ (1n << bit) });
        expect(await proofs.contains(aggregate, piece, forged)).to.equal(false);
      }
    });

    it(`refuses ${part} of another depth, also one that would wrap a shift`, async () => {
      const longer = [1, 64, 256].map((extra) => [...path, ...Array(extra).fill(ZeroHash)]);
      for (const forged of [[], path.slice(1), path.slice(0, -1), ...longer]) {
        expect(await proofs.contains(aggregate, piece, withPart(part, { path: forged }))).to.equal(false);
      }
    });
  }

  describeVectors("FRC-0058 vectors", () => {
    it("accepts each proof for its own piece and aggregate only", async () => {
      const { aggregates } = readJsonVector("piece/frc0058-aggregates.json");
      const inHex = ({ index, path }) => ({ index, path: path.map((node) => hexlify(Buffer.from(node, "hex"))) });
      const listed = aggregates.flatMap((home) => home.pieces.map((vector) => ({ home, vector })));
      expect(listed).to.have.length(15);
      for (const { home, vector } of listed) {
        const inner = pieceOfCid(vector.pieceCidV1, vector.size);
        const published = { proofSubtree: inHex(vector.proofSubtree), proofIndex: inHex(vector.proofIndex) };
        expect(await proofs.offsetOf(inner, published)).to.equal(vector.offset);
        for (const each of aggregates) {
          const outer = pieceOfCid(each.pieceCidV1, each.dealSize);
          expect(await proofs.contains(outer, inner, published), each.name).to.equal(each === home);
        }
      }
    });
  });
});

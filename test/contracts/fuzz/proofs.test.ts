import { expect } from "chai";
import { getBytes, hexlify, ZeroHash } from "ethers";
import * as fc from "fast-check";
import { CID } from "multiformats/cid";
import { decodeCid } from "../../../formats/cid.ts";
import { parsePieceCid, samePiece } from "../../../formats/piece.ts";
import { mutated, repeat } from "../../fuzz/inputs.ts";
import { CIDS, PIECE_V1, PIECE_V2 } from "../../fuzz/samples.ts";
import { provenAggregate } from "../../support/inclusion.ts";
import { aggregateOf, somePiece } from "../support/pieces.ts";
import { resetWorld, world } from "../support/world.ts";
import { attempt, fuzz } from "./support.ts";

describe("Fuzzing: CIDs and proofs in the contracts", function () {
  this.timeout(0);
  let proofs;

  before(async () => {
    await resetWorld();
    proofs = await world.ethers.deployContract("ProofsHarness");
  });

  it("takes the CIDs that TypeScript takes, and finds the same piece in them", async () => {
    await fuzz(proofs, "parse", {
      inputs: mutated([...CIDS.map(({ bytes }) => bytes), PIECE_V2.bytes, String(CIDS[0])]),
      large: [repeat("b", 256), repeat([0x81], 30_000)],
      errors: ["MalformedCid"],
      gas: { base: 130_000, perByte: 1 },
      check(bytes, results) {
        const cid = attempt(() => (CID.decode(bytes), decodeCid(bytes)));
        const piece = cid && attempt(() => parsePieceCid(cid));
        if (piece && !(piece.size > 2 ** 36))
          expect(results).to.deep.equal([true, [hexlify(piece.root), BigInt(piece.size ?? 0)]]);
        else if (cid && bytes.length <= 256 && cid.multihash.code !== 0x1011) expect(results).to.not.equal(undefined);
      },
    });
  });

  it("gives the root of nothing but a version 1 piece CID", async () => {
    await fuzz(proofs, "rootOf", {
      inputs: mutated([PIECE_V1.bytes]),
      errors: ["NotPieceCid"],
      gas: { base: 6000, perByte: 1 },
      check(bytes, results) {
        const { code, multihash } = attempt(() => CID.decode(bytes)) ?? {};
        const isPiece = code === PIECE_V1.code && multihash.code === PIECE_V1.multihash.code && multihash.size === 32;
        expect(results?.[0]).to.equal(isPiece ? hexlify(multihash.digest) : undefined);
      },
    });
  });

  it("judges an inclusion proof as TypeScript does", async () => {
    const pieces = [512, 256, 128].map((size) => somePiece(size, size));
    const aggregate = aggregateOf(pieces, 4096);
    const number = fc.oneof(
      fc.bigInt(0n, 70n),
      fc.nat(63).map((bits) => 2n ** BigInt(bits)),
      fc.constant(2n ** 64n - 1n),
    );
    const sometimes = (usual, odd) =>
      fc.oneof({ weight: 7, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: odd });
    const node = fc.constantFrom(ZeroHash, `0x${"ff".repeat(32)}`, pieces[0].root, aggregate.root);
    const pathLike = (path) =>
      fc
        .tuple(fc.nat(path.length), fc.nat(2), fc.array(node, { maxLength: 70 }))
        .map(([at, gone, put]) => path.toSpliced(at, gone, ...put));
    const half = ({ index, path }) =>
      fc.record({ index: sometimes(index, number), path: sometimes(path, pathLike(path)) });
    const claims = pieces.map(({ root, size }, at) => {
      const { proofSubtree, proofIndex } = aggregate.proofs[at];
      return fc.tuple(
        // Callers check the outer piece's size first.
        fc.record({
          root: fc.constant(aggregate.root),
          size: sometimes(
            4096,
            fc.nat(29).map((bits) => 128 * 2 ** bits),
          ),
        }),
        fc.record({ root: sometimes(root, node), size: sometimes(size, number) }),
        fc.record({ proofSubtree: half(proofSubtree), proofIndex: half(proofIndex) }),
      );
    });
    const asPiece = ({ root, size }) => ({ root: getBytes(root), size: Number(size) });
    const asPath = ({ index, path }) => ({ index: Number(index), path: path.map((each) => getBytes(each)) });
    const verdicts = new Set();

    await fuzz(proofs, "contains", {
      inputs: fc.noBias(fc.oneof(...claims)),
      argsOf: (claim) => claim,
      gas: { base: 20_000, perByte: 50 },
      check([outer, piece, { proofSubtree, proofIndex }], [contains]) {
        const proof = { subtree: asPath(proofSubtree), index: asPath(proofIndex) };
        const isWhole = proof.subtree.index + proof.subtree.path.length + proof.index.path.length === 0;
        const proven = isWhole ? asPiece(piece) : attempt(() => provenAggregate(asPiece(piece), proof));
        expect(contains).to.equal(proven !== undefined && samePiece(proven, asPiece(outer)));
        verdicts.add(contains);
      },
    });
    expect(verdicts.size).to.equal(2);
  });
});

import { getBytes, hexlify } from "ethers";
import { CID } from "multiformats/cid";
import { aggregateSizeFor, buildAggregate } from "../../../formats/aggregate/build.ts";
import { pieceCidV1 } from "../../../formats/piece.ts";
import { seededBytes } from "../../support/helpers.ts";

export const KIB = 1024;
export const GIB = KIB ** 3;

/** The proof that stands for a deal's whole piece. */
export const WHOLE = { proofSubtree: { index: 0, path: [] }, proofIndex: { index: 0, path: [] } };

export function somePiece(seed, size = 2 * KIB) {
  const root = seededBytes(32, seed);
  root[31] &= 0x3f;
  return { root: hexlify(root), size };
}

export const pieceCid = (piece) => hexlify(pieceCidV1(getBytes(piece.root)).bytes);
export const pieceOfCid = (text, size) => ({ root: hexlify(CID.parse(text).multihash.digest), size });
export const verifierData = (piece) => ({ commPc: pieceCid(piece), sizePc: piece.size });
export const payloadCid = (seed) => `0x01701220${seededBytes(32, seed).toString("hex")}`;

/** An aggregate as a piece, with a proof and an offset for each of `pieces`. */
export function aggregateOf(pieces, size = aggregateSizeFor(pieces.map((piece) => piece.size))) {
  const parts = pieces.map((piece) => ({ root: getBytes(piece.root), size: piece.size }));
  const { root, segments } = buildAggregate(parts, size);
  const inHex = ({ index, path }) => ({ index, path: path.map((node) => hexlify(node)) });
  return {
    root: hexlify(root),
    size,
    offsets: segments.map(({ offset }) => offset),
    proofs: segments.map(({ proof }) => ({ proofSubtree: inHex(proof.subtree), proofIndex: inHex(proof.index) })),
  };
}

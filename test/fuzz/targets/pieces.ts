import assert from "node:assert/strict";
import { Piece, Proof } from "@web3-storage/data-segment";
import { buildAggregate } from "../../../formats/aggregate/build.ts";
import { decodeIndex, encodeIndex } from "../../../formats/aggregate/index.ts";
import { decodeCid } from "../../../formats/cid.ts";
import { Field } from "../../../formats/deals/cbor.ts";
import { parsePieceCid, pieceCidV1, pieceCidV2 } from "../../../formats/piece.ts";
import { provenAggregate } from "../../support/inclusion.ts";
import { CBOR, repeat } from "../inputs.ts";
import { MIB, PIECE_V1, PIECE_V2, rootOf } from "../samples.ts";

const PIECES = [512, 256, 128].map((size) => ({ root: rootOf(size), size }));
const AGGREGATE = buildAggregate(PIECES, 2048);
const ENTRIES = PIECES.map((piece, at) => ({ ...piece, offset: AGGREGATE.segments[at].offset }));
const CLAIMS = PIECES.map((piece, at) => ({ ...piece, ...AGGREGATE.segments[at].proof }));

/** A proof reaches the verifier as values, which CBOR carries here. */
function claimIn(bytes) {
  const claim = Field.decode(bytes, "Claim");
  const [subtree, index] = ["subtree", "index"].map((name) => ({
    index: claim.key(name).key("index").saturatingInteger(),
    path: claim
      .key(name)
      .key("path")
      .list()
      .map((node) => node.bytes()),
  }));
  return { root: claim.key("root").bytes(), size: claim.key("size").saturatingInteger(), subtree, index };
}

export const pieces = {
  "piece CIDs": {
    samples: [PIECE_V1.bytes, PIECE_V2.bytes, pieceCidV2({ root: rootOf(0), size: 128, payloadSize: 127 }).bytes],
    parse: (bytes) => parsePieceCid(decodeCid(bytes)),
    check(piece, bytes) {
      const cid = decodeCid(bytes);
      assert.deepEqual((piece.size ? pieceCidV2(piece) : pieceCidV1(piece.root)).bytes, cid.bytes);
      if (!piece.size) return;
      const { root, size } = Piece.fromLink(cid);
      assert.deepEqual([root, size], [piece.root, BigInt(piece.size)]);
    },
  },
  "an aggregate's index": {
    samples: [encodeIndex(ENTRIES)],
    parse(bytes) {
      const entries = decodeIndex(bytes);
      return entries.length > 0 ? entries : undefined;
    },
    // No damage may get past the checksum.
    check(entries) {
      for (const entry of entries)
        assert.deepEqual(
          entry,
          ENTRIES.find(({ size }) => size === entry.size),
        );
    },
    large: () => [repeat([0xff], MIB)],
  },
  "inclusion proofs": {
    samples: CLAIMS.map((claim) => CBOR.encode(claim)),
    format: CBOR,
    // Nearly any change makes a proof false, so one that reaches the verifier counts as accepted.
    parse(bytes) {
      const claim = claimIn(bytes);
      try {
        return { claim, proven: provenAggregate(claim, claim) };
      } catch (error) {
        if (error.code !== "invalid-proof") throw error;
        return { claim };
      }
    },
    check({ claim, proven }) {
      if (!proven) return;
      assert.deepEqual(
        claim,
        CLAIMS.find(({ size }) => size === claim.size),
      );
      const theirs = Proof.resolveRoot(
        Proof.create({ offset: BigInt(claim.subtree.index), path: claim.subtree.path }),
        claim.root,
      );
      assert.deepEqual(proven, { root: new Uint8Array(theirs.ok), size: AGGREGATE.size });
    },
  },
};

// An aggregate's root and every inclusion proof, beside `@web3-storage/data-segment`. One run of each, in this process.
import { createHash, hash } from "node:crypto";
import { Aggregate, Inclusion } from "@web3-storage/data-segment";
import { aggregateSizeFor, buildAggregate } from "../../formats/aggregate/build.ts";
import { ENTRY_SIZE } from "../../formats/aggregate/index.ts";
import { truncateNodes } from "../../formats/commp/tree.ts";
import { type Piece, treeHeight } from "../../formats/piece.ts";
import { formatBytes } from "../../formats/units.ts";
import { checkSame } from "./process.ts";
import type { Benchmark } from "./row.ts";

interface Result {
  root: Uint8Array;
  /** For each piece, that of its data and then that of its index entry. */
  proofs: (readonly [position: number | bigint, path: Uint8Array[]])[];
}

export const run: Benchmark = ({ shrink }) => {
  const count = Math.ceil(100_000 / shrink);
  // From 256 KiB down to 2 KiB, largest first as the oracle places them.
  const sizes = Array.from({ length: count }, (_, number) => 2 ** (18 - Math.floor((8 * number) / count)));
  const pieces = sizes.map((size, number) => {
    const root = new Uint8Array(hash("sha256", String(number), "buffer"));
    truncateNodes(root);
    return { root, size };
  });
  const size = aggregateSizeFor(sizes);
  const ours = timed(() => withHoldfast(pieces, size));
  const theirs = timed(() => withDataSegment(pieces, size));
  checkSame("the root and proofs", ours.digest, theirs.digest);
  const ratio = theirs.seconds / ours.seconds;
  return Promise.resolve([
    {
      work: `Root and all proofs, ${count.toLocaleString("en")} pieces in ${formatBytes(size)}`,
      measured: `${ours.seconds.toFixed(2)} s`,
      beside: `data-segment ${theirs.seconds.toFixed(1)} s: ${ratio.toFixed(1)} times, same results`,
      target: { text: "5 times", isMet: ratio >= 5 },
    },
  ]);
};

function withHoldfast(pieces: Piece[], size: number): Result {
  const { root, segments } = buildAggregate(pieces, size);
  const proofs = segments.flatMap(({ proof }) => [proof.subtree, proof.index]);
  return { root, proofs: proofs.map(({ index, path }) => [index, path]) };
}

/** Takes the proofs straight from the tree, since `resolveProof` would search all the pieces for each. */
function withDataSegment(pieces: Piece[], size: number): Result {
  const builder = Aggregate.createBuilder({ size: Aggregate.Size.from(size) });
  for (const piece of pieces) builder.write({ root: piece.root, height: treeHeight(piece.size), padding: 0n });
  const { root, tree } = builder.build();
  const firstEntry = Inclusion.indexAreaStart(BigInt(size)) / BigInt(ENTRY_SIZE);
  const proofs = builder.parts.flatMap(({ location }, number) => [
    tree.collectProof(location.level, location.index),
    tree.collectProof(1, firstEntry + BigInt(number)),
  ]);
  return { root, proofs };
}

function timed(build: () => Result): { seconds: number; digest: string } {
  const start = performance.now();
  const { root, proofs } = build();
  const seconds = (performance.now() - start) / 1000;
  const digest = createHash("sha256").update(root);
  for (const [position, path] of proofs) digest.update(`${position}:`).update(Buffer.concat(path));
  return { seconds, digest: digest.digest("hex") };
}

import { parentPort, workerData } from "node:worker_threads";
import { concatBytes } from "../bytes.ts";
import { SLAB_SIZE, subtreeRoot } from "../commp/subtree.ts";
import { hashPairsPortably, parentNode } from "../commp/tree.ts";
import { unpaddedSize } from "../piece.ts";
import { fill } from "./fill.ts";
import { fastestHashPairs } from "./hash-pairs.ts";
import type {
  DigestReply,
  DigestRequest,
  FileRange,
  SubtreeReply,
  SubtreeRequest,
  WorkerSettings,
} from "./hashing-pool.ts";
import { nativeSha256 } from "./sha256.ts";
import { createSimdWorkspace } from "./simd-workspace.ts";

const hashPairs = (workerData as WorkerSettings).native ? fastestHashPairs() : hashPairsPortably;
const space = createSimdWorkspace();
const slab = space?.input ?? new Uint8Array(unpaddedSize(SLAB_SIZE));

parentPort?.on("message", (request: SubtreeRequest | DigestRequest) => {
  if ("spans" in request) return parentPort?.postMessage(digest(request), [request.bytes.buffer]);
  const { payload, size } = request;
  if ("fd" in payload) return parentPort?.postMessage(answerRange(payload, size));
  const reply: SubtreeReply = { root: subtreeRoot(payload, size, hashPairs, space), buffer: payload.buffer };
  parentPort?.postMessage(reply, [payload.buffer]);
});

function digest({ bytes, spans }: DigestRequest): DigestReply {
  return { bytes, digests: concatBytes(spans.map((span) => nativeSha256(bytes.subarray(...span)))) };
}

function answerRange(range: FileRange, size: number): SubtreeReply {
  try {
    return { root: rangeRoot(range, size) };
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (syscall === undefined) throw error;
    return { readError: { code, syscall } };
  }
}

/** Bytes that the file no longer has count as zeros. The caller finds that out from its size. */
function rangeRoot({ fd, position, length }: FileRange, size: number): Uint8Array {
  if (length <= slab.length) {
    const bytesRead = fill(slab.subarray(0, length), fd, position);
    return subtreeRoot(slab.subarray(0, bytesRead), size, hashPairs, space);
  }
  const left = Math.min(length, unpaddedSize(size / 2));
  return parentNode(
    rangeRoot({ fd, position, length: left }, size / 2),
    rangeRoot({ fd, position: position + left, length: length - left }, size / 2),
  );
}

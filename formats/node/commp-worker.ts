import { parentPort, workerData } from "node:worker_threads";
import { subtreeRoot } from "../commp/subtree.ts";
import { hashPairsPortably } from "../commp/tree.ts";
import type { SubtreeReply, SubtreeRequest, WorkerSettings } from "./commp-pool.ts";
import { fastestHashPairs } from "./hash-pairs.ts";

const hashPairs = (workerData as WorkerSettings).native ? fastestHashPairs() : hashPairsPortably;

parentPort?.on("message", ({ payload, size }: SubtreeRequest) => {
  const reply: SubtreeReply = { root: subtreeRoot(payload, size, hashPairs), buffer: payload.buffer };
  parentPort?.postMessage(reply, [reply.buffer]);
});

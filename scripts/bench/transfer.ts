// The files that benchmarks work on, and sending one to a node.
import { closeSync, openSync, readSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import type { ContentRecord } from "../../client/content-schemas.ts";
import type { ContentStatus, ShardStatus } from "../../client/schemas.ts";
import { readBuffer } from "../../formats/node/fill.ts";
import { type BenchNode, type Body, MiB, noise } from "./node.ts";

export interface Uploaded {
  cid: string;
  piece: ShardStatus;
}

/** Leaves the file in the page cache, and nothing for the kernel to write while something else is timed. */
export function writeNoise(path: string, size: number): Promise<void> {
  return writeFile(path, noise(size), { flush: true });
}

/** Through one buffer, since the sender's work is taken from the node's cores. */
export function* bytesOf(path: string): Body {
  const [file, buffer] = [openSync(path, "r"), readBuffer(MiB)];
  try {
    for (let length = readSync(file, buffer); length > 0; length = readSync(file, buffer)) {
      yield buffer.subarray(0, length);
    }
  } finally {
    closeSync(file);
  }
}

/** Ends once the node tells the piece CID. No deals are asked for: the simulated providers share the node's process. */
export async function uploadFile({ send }: BenchNode, size: number, body: Body): Promise<Uploaded> {
  const reply = await send("POST", "/v1/uploads/file?replicas=0", { "content-length": size }, body);
  const { id } = JSON.parse(reply) as ContentRecord;
  const { cid, local, orders } = JSON.parse(await send("GET", `/v1/contents/${id}`)) as ContentStatus;
  const piece = orders[0]?.shards[0];
  if (!local || !piece || piece.payloadSize <= size) throw new Error("The node did not pin the upload as one piece.");
  return { cid, piece };
}

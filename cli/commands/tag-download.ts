import { open, rm } from "node:fs/promises";
import { resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { HoldfastError } from "../../formats/errors.ts";
import { explained } from "../../formats/node/file-errors.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { pathOf } from "./tag.ts";

interface Flags {
  output: string;
  format?: "car" | "tar";
}

/** A download that fails leaves no file. */
export async function download(invocation: Invocation, tag: string, flags: Flags): Promise<void> {
  const { terminal, signal } = invocation;
  const { output, format = /\.tar$/i.test(output) ? "tar" : "car" } = flags;
  const route = `${pathOf("download", tag)}?format=${format}`;
  const node = await findNode(invocation);
  const path = resolve(output);
  const file = (await explained("write", output, open(path, "wx"))).createWriteStream();
  let cid: string | null;
  try {
    const response = await node.send(route, { signal });
    cid = response.headers.get("x-ipfs-roots");
    await explained("write", output, pipeline(received(invocation, response), file, { signal }));
  } catch (error) {
    file.destroy();
    await rm(path, { force: true });
    throw error;
  }
  const bytes = file.bytesWritten;
  terminal.result({ cid, path, format, bytes }, [`Wrote ${formatBytes(bytes)} to ${path}`]);
}

async function* received({ terminal, signal }: Invocation, { body }: Response): AsyncIterable<Uint8Array> {
  using progress = terminal.progress("Fetching");
  let bytes = 0;
  try {
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      progress.update((bytes += chunk.length));
      yield chunk;
    }
  } catch (cause) {
    signal.throwIfAborted();
    throw new HoldfastError("node-unreachable", "The node broke off the download.", { cause });
  }
}

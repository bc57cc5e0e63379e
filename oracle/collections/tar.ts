import type { CID } from "multiformats/cid";
import { pack } from "tar-stream";
import { archiveEntries } from "../../formats/unixfs/archive.ts";
import type { GetBlock } from "../../formats/unixfs/load.ts";

/** So that the same tree gives the same bytes. */
const MTIME = new Date(0);

/** What a directory holds, as a tar archive with PAX headers for long and non-ASCII names. */
export async function* tarOf(root: CID, getBlock: GetBlock): AsyncIterable<Uint8Array> {
  // The packer would queue any number of entries that have no body, so it is fed only as its output is taken.
  const archive = pack();
  const packed: Uint8Array[] = [];
  archive.on("data", (chunk) => packed.push(chunk as Uint8Array));
  const ended = new Promise((resolve, reject) => archive.on("end", () => resolve(undefined)).on("error", reject));
  ended.catch(() => undefined);

  try {
    for await (const entry of archiveEntries(root, getBlock)) {
      const { promise: written, resolve } = Promise.withResolvers<unknown>();
      const name = entry.type === "directory" ? `${entry.path}/` : entry.path;
      const size = entry.type === "file" ? entry.size : 0;
      const linkname = entry.type === "symlink" ? entry.target : undefined;
      const body = archive.entry({ name, type: entry.type, size, linkname, mtime: MTIME }, resolve);
      // The archive reports it too.
      body.on("error", () => undefined);
      if (entry.type === "file") {
        for await (const bytes of entry.content) {
          if (!body.write(bytes)) await new Promise((drained) => body.once("drain", () => drained(undefined)));
          yield* packed.splice(0);
        }
        body.end(undefined);
      }
      await written;
      yield* packed.splice(0);
    }
    archive.finalize();
    await ended;
    yield* packed;
  } finally {
    archive.destroy();
  }
}

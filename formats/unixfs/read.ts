import type { CID } from "multiformats/cid";
import { CidSet } from "../dag/cid-set.ts";
import { checkWaiting, cidAt, type Step, stepTo } from "../select/step.ts";
import { type Decoded, type GetBlock, isFile, type Load, loaderOf, malformed, notUnixfs } from "./load.ts";
import type { NamedLink } from "./nodes.ts";
import { StoredFolder } from "./stored-folder.ts";

export type { GetBlock };

export type StoredNode =
  | { type: "file"; size: number; content(): AsyncIterable<Uint8Array> }
  | { type: "directory"; entries(): AsyncIterable<NamedLink> }
  | { type: "symlink"; target: Uint8Array };

/**
 * Opens UnixFS content of any profile, from a source that is not trusted: every block is checked against its hash, and
 * every name that `entries` yields is a plain file name and unique in its folder. Holds one block per level.
 */
export async function readNode(
  cid: CID,
  getBlock: GetBlock,
  { signal }: { signal?: AbortSignal } = {},
): Promise<StoredNode> {
  const load = loaderOf(getBlock, signal);
  const node = await load(cid);
  const { unixfs } = node;
  if (isFile(node)) return { type: "file", size: Number(unixfs.fileSize()), content: () => content(node, load) };
  if (unixfs.isDirectory()) return { type: "directory", entries: () => new StoredFolder(node, load).entries() };
  if (unixfs.type === "symlink") return { type: "symlink", target: unixfs.data ?? new Uint8Array() };
  throw notUnixfs(cid);
}

async function* content(file: Decoded, load: Load): AsyncIterable<Uint8Array> {
  const pending: { step: Step; size: bigint | undefined }[] = [];
  // Each is checked once. Linked many times over, they could make a file run for ever without yielding a byte.
  const emptyParts = new CidSet();
  for (let node = file; ;) {
    const { data, blockSizes } = node.unixfs;
    if (blockSizes.length !== node.links.length)
      throw malformed(node.cid, "does not list a size for each of its parts");
    if (data?.length) yield data;
    checkWaiting(pending.length + node.links.length);
    for (const [index, link] of [...node.links.entries()].reverse()) {
      const size = blockSizes[index];
      if (size !== 0n || emptyParts.add(link.cid)) pending.push({ step: stepTo(link), size });
    }

    const part = pending.pop();
    if (!part) return;
    node = await load(cidAt(part.step));
    if (!isFile(node)) throw malformed(node.cid, "is not file data, yet a file lists it as a part");
    if (node.unixfs.fileSize() !== part.size) throw malformed(node.cid, "does not have the size that its file lists");
  }
}

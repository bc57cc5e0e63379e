// A UnixFS file or folder as a tar archive, under its own name.
import * as dagPb from "@ipld/dag-pb";
import { UnixFS } from "ipfs-unixfs";
import { sha256Digest } from "../../formats/dag/block.ts";
import { CidSet } from "../../formats/dag/cid-set.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { withSiblings } from "../../formats/select/siblings.ts";
import { formatBytes } from "../../formats/units.ts";
import { asUnixfs, type GetBlock } from "../../formats/unixfs/load.ts";
import { cidOf, encodeNode } from "../../formats/unixfs/nodes.ts";
import { tarOf } from "../../oracle/collections/tar.ts";
import { type Asked, dispositionOf, type Representation } from "./asked.ts";
import { MEDIA_TYPES } from "./negotiate.ts";

const MOST_FOLDER_BYTES = 8 * 1024 ** 2;

export function archiveOf({ address, block, source }: Asked): Representation {
  const name = address.path.at(-1) ?? block.cid.toString();
  return {
    etag: `W/"${block.cid.toString()}.x-tar"`,
    parameters: { format: "tar" },
    headers: () => ({ "content-type": MEDIA_TYPES.tar, ...dispositionOf(address, "attachment", `${name}.tar`) }),
    async *body() {
      // An archive holds a folder's entries, so the content becomes the one entry of a folder made for it.
      const folder = encodeNode(new UnixFS({ type: "directory" }), [{ name, cid: block.cid, dagSize: 0 }]);
      const root = cidOf(dagPb.code, await sha256Digest(folder));
      const get = withFewFolders(withSiblings(source.get));
      yield* tarOf(root, (cid) => (cid.equals(root) ? Promise.resolve(folder) : get(cid)));
    },
  };
}

/** The archiver holds every folder on its way down, and here anyone may choose the tree. */
function withFewFolders(get: GetBlock): GetBlock {
  const folders = new CidSet();
  let total = 0;
  return async (cid) => {
    const bytes = await get(cid);
    if (cid.code === dagPb.code && asUnixfs({ cid, bytes })?.unixfs.isDirectory() && folders.add(cid))
      total += bytes.length;
    if (total <= MOST_FOLDER_BYTES) return bytes;
    const cause = `The folders' own blocks come to more than ${formatBytes(MOST_FOLDER_BYTES)}`;
    throw new HoldfastError("not-archivable", `${cause}, so this can be downloaded only as a CAR.`);
  };
}

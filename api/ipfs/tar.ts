// A UnixFS file or folder as a tar archive, under its own name.
import { UnixFS } from "ipfs-unixfs";
import * as dagPb from "@ipld/dag-pb";
import { sha256Digest } from "../../formats/dag/block.ts";
import { withSiblings } from "../../formats/select/siblings.ts";
import { cidOf, encodeNode } from "../../formats/unixfs/nodes.ts";
import { tarOf } from "../../oracle/collections/tar.ts";
import { type Asked, dispositionOf, type Representation } from "./asked.ts";
import { MEDIA_TYPES } from "./negotiate.ts";

export function archiveOf({ address, block, source }: Asked): Representation {
  const name = address.path.at(-1) ?? address.root;
  return {
    etag: `W/"${block.cid.toString()}.x-tar"`,
    parameters: { format: "tar" },
    headers: () => ({ "content-type": MEDIA_TYPES.tar, ...dispositionOf(address, "attachment", `${name}.tar`) }),
    async *body() {
      // An archive holds a folder's entries, so the content becomes the one entry of a folder made for it.
      const folder = encodeNode(new UnixFS({ type: "directory" }), [{ name, cid: block.cid, dagSize: 0 }]);
      const root = cidOf(dagPb.code, await sha256Digest(folder));
      const get = withSiblings(source.get);
      yield* tarOf(root, (cid) => (cid.equals(root) ? Promise.resolve(folder) : get(cid)));
    },
  };
}

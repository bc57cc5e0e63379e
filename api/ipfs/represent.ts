// Chooses among the formats that a request will take, by what its path leads to.
import * as dagCbor from "@ipld/dag-cbor";
import * as dagJson from "@ipld/dag-json";
import { HoldfastError } from "../../formats/errors.ts";
import { PLAIN_CBOR, PLAIN_JSON } from "../../formats/select/blocks.ts";
import { openFolder } from "../../formats/select/folder.ts";
import { isDocument } from "../../formats/select/resolve.ts";
import { asUnixfs, type Decoded, isFile } from "../../formats/unixfs/load.ts";
import { showPath } from "../../formats/unixfs/path.ts";
import type { Asked, Representation } from "./asked.ts";
import { type BlockFormat, blockOf, fileOf, jsonFileOf, symlinkOf } from "./files.ts";
import { notAcceptable, type Wish } from "./negotiate.ts";
import { documentPageOf, listingOf } from "./pages.ts";
import { archiveOf } from "./tar.ts";

/** By codec, its own format first. Nothing is converted from one codec to another. */
const BLOCK_FORMATS = new Map<number, BlockFormat[]>([
  [dagJson.code, ["dag-json", "json"]],
  [dagCbor.code, ["dag-cbor", "cbor"]],
  [PLAIN_JSON, ["json"]],
  [PLAIN_CBOR, ["cbor"]],
]);
const INDEX = "index.html";

export async function represent(
  asked: Asked,
  wishes: Wish[],
  car: () => Representation,
): Promise<Representation | "add-slash"> {
  const { block, inner, address } = asked;
  const formats = BLOCK_FORMATS.get(block.cid.code) ?? [];
  const takesAny = wishes.includes("any") || wishes.includes("html");
  let node: Decoded | undefined;
  for (const wish of wishes) {
    if (wish === "car") return car();
    if (wish === "raw") return blockOf(asked, "raw");
    if (inner) {
      const message = `${showPath(address.path)} is a value inside a block, not a link; ask for the block or a CAR.`;
      throw new HoldfastError("not-implemented", message);
    }
    const isOpen = wish === "any" || wish === "html";
    if (wish === "html" && isDocument(block.cid)) return documentPageOf(asked);
    const format = formats.find((each) => isOpen || each === wish);
    if (format) return blockOf(asked, format);

    if (!(node ??= asUnixfs(block))) continue;
    if (wish === "tar") return archiveOf(asked);
    if (wish === "json" && !takesAny && isFile(node)) return jsonFileOf(asked, node);
    if (!isOpen) continue;
    if (isFile(node)) return fileOf(asked, node);
    if (node.unixfs.type === "symlink") return symlinkOf(node);
    if (node.unixfs.isDirectory()) return address.endsInSlash ? folderOf(asked, node) : "add-slash";
  }
  const how = takesAny ? "shown as a file" : `sent as ${[...new Set(wishes)].join(" or ")}`;
  throw notAcceptable(`${block.cid.toString()} cannot be ${how}; ask with format=raw or format=car.`);
}

async function folderOf(asked: Asked, folder: Decoded): Promise<Representation> {
  const { keep } = asked.source;
  const link = await openFolder(folder, keep).find(INDEX);
  const index = link && asUnixfs({ cid: link.cid, bytes: await keep(link.cid) });
  return index && isFile(index) ? fileOf(asked, index, INDEX) : listingOf(asked, folder);
}

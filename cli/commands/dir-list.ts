import type { DirectoryListing } from "../../client/library-schemas.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { type PageFlags, pageLines } from "../paging.ts";
import { parsePlace } from "./dir-place.ts";

export async function list(invocation: Invocation, place: string, flags: PageFlags): Promise<void> {
  const { terminal, signal } = invocation;
  const { root, path } = parsePlace(place);
  const node = await findNode(invocation);
  const query = { path, ...flags };
  const listing = await node.call<DirectoryListing>("GET", `/v1/directories/${root}`, { query, signal });
  const heads = ["CID", "Type", "Size", "Name"];
  terminal.result(
    listing,
    pageLines(listing, heads, ({ cid, type, size, name }) => [cid, type, formatBytes(size), name]),
  );
}

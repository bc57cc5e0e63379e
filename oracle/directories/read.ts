import type { CID } from "multiformats/cid";
import type { DirectoryEntry, DirectoryListing } from "../../client/library-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { readAhead } from "../../formats/read-ahead.ts";
import { type GetBlock, isFile, linkTo, loaderOf, unlessNotUnixfs } from "../../formats/unixfs/load.ts";
import { dagSizeOf } from "../../formats/unixfs/nodes.ts";
import { type Path, resolvePath, showPath } from "../../formats/unixfs/path.ts";
import { readNode } from "../../formats/unixfs/read.ts";
import { type ShardCounts, StoredFolder } from "../../formats/unixfs/stored-folder.ts";
import type { Paging } from "../../store/paging.ts";
import { type ContentRef, findContent } from "../contents/records.ts";
import type { OracleContext } from "../context.ts";
import { blocksIn, pinnedRoot } from "./sources.ts";

export interface Place {
  projectId: number;
  ref: ContentRef;
  path: Path;
  signal?: AbortSignal;
}

export interface OpenFile {
  name: string;
  size: number;
  bytes: AsyncIterable<Uint8Array>;
}

const MAX_KEPT_COUNTS = 200_000;
/** Without them, each page of a sharded folder would read all of its shards. */
let shardCounts: ShardCounts = new Map();

/** A page of the folder at a path, in link order. */
export async function listPath(
  context: OracleContext,
  place: Place,
  { limit, offset }: Paging,
): Promise<DirectoryListing> {
  const { name, cid, getBlock } = await locate(context, place);
  const self = await describeEntry(name, cid, getBlock);
  if (self.type !== "directory") return { ...self, total: 1, items: [self].slice(offset) };

  if (shardCounts.size > MAX_KEPT_COUNTS) shardCounts = new Map();
  const counts = shardCounts;
  const load = loaderOf(getBlock);
  const folder = new StoredFolder(await load(cid), load);
  const total = await folder.count(counts);
  const items: DirectoryEntry[] = [];
  const entries = readAhead(folder.entriesFrom(offset, counts), (each) => describeEntry(each.name, each.cid, getBlock));
  for await (const entry of entries) if (items.push(entry) === limit) break;
  return { ...self, total, items };
}

export async function openFile(context: OracleContext, place: Place): Promise<OpenFile> {
  const { name, cid, getBlock } = await locate(context, place);
  const node = await readNode(cid, getBlock);
  const shown = showPath(place.path);
  if (node.type !== "file") throw new HoldfastError("not-a-file", `${shown} is a ${node.type}, not a file.`);
  if (!Number.isSafeInteger(node.size)) throw new HoldfastError("too-large", `${shown} is too large to send.`);
  return { name, size: node.size, bytes: node.content() };
}

async function locate(
  context: OracleContext,
  { projectId, ref, path, signal }: Place,
): Promise<{ name: string; cid: CID; getBlock: GetBlock }> {
  const content = await findContent(context.db, projectId, ref);
  const getBlock = blocksIn(context, signal);
  const cid = await resolvePath(pinnedRoot(content), path, loaderOf(getBlock));
  return { name: path.at(-1) ?? content.name, cid, getBlock };
}

async function describeEntry(name: string, cid: CID, getBlock: GetBlock): Promise<DirectoryEntry> {
  const entry = { name, cid: cid.toString() };
  const node = await loaderOf(getBlock)(cid).catch(unlessNotUnixfs);
  if (node && isFile(node)) return { ...entry, type: "file", size: Number(node.unixfs.fileSize()) };
  if (node?.unixfs.isDirectory()) return { ...entry, type: "directory", size: dagSizeOf(node.bytes, node.links) };
  if (node?.unixfs.type === "symlink") return { ...entry, type: "symlink", size: node.unixfs.data?.length ?? 0 };
  return { ...entry, type: "other", size: (await linkTo(cid, getBlock)).dagSize };
}

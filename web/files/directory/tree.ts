// A stored directory with unsaved changes laid over it. Only the paths that were touched are held here.
import { MAX_PAGE } from "../../../client/limits.ts";
import type { DirectoryListing } from "../../../client/library-schemas.ts";
import type { NodeApi } from "../../../client/node-api.ts";
import { codeOf } from "../../data/index.ts";
import type { Kind } from "../gateway.tsx";
import type { Item } from "../upload.ts";

export type Path = string[];

export interface Entry {
  type: Kind;
  size?: number;
  /** Where the node has it. What is yet to be made or uploaded has none. */
  source?: { root: string; path: Path };
  /** How it came here, if it is not in its stored parent. */
  arrival?: "new" | "moved";
  /** Why the stored entry of its name had left before it arrived. */
  follows?: Departure;
  /** What differs from its source. Text says why a stored entry is gone. */
  children?: ReadonlyMap<string, Entry | Departure>;
}

export type Departure = "removed" | "moved away";

export interface Row {
  name: string;
  entry: Entry;
  /** Of a stored entry that will not be in the new version. */
  departure?: Departure | "replaced";
}

export interface Folder {
  entry: Entry;
  total: number;
  rows: Row[];
}

export const NEW_FOLDER: Entry = { type: "directory", arrival: "new" };

export const rootOf = (root: string): Entry => ({ type: "directory", source: { root, path: [] } });

function storedIn({ source }: Entry, name: string): Entry | undefined {
  return source && { type: "directory", source: { ...source, path: [...source.path, name] } };
}

/** What is stored is taken for a folder, until `lookUp` has asked the node. */
function childOf(parent: Entry, name: string): Entry | undefined {
  const child = parent.children?.get(name);
  return typeof child === "string" ? undefined : (child ?? storedIn(parent, name));
}

export function walk(tree: Entry, path: Path): Entry | undefined {
  return path.reduce<Entry | undefined>((entry, name) => entry && childOf(entry, name), tree);
}

/** A tree with something else at a path, whose folders must exist. */
export function put(tree: Entry, [name = "", ...rest]: Path, value: Entry | Departure): Entry {
  const before = tree.children?.get(name);
  const follows = typeof before === "string" ? before : before?.follows;
  const last = typeof value === "string" ? (follows ?? value) : { ...value, follows };
  const child = rest.length === 0 ? last : put(childOf(tree, name) ?? NEW_FOLDER, rest, value);
  return { ...tree, children: new Map(tree.children).set(name, child) };
}

export function entryOfItem(item: Item): Entry {
  if ("file" in item) return { type: "file", size: item.file.size, arrival: "new" };
  const top = { ...NEW_FOLDER, children: new Map<string, Entry>() };
  for (const { path, data } of item.files) {
    const names = path.split("/");
    let folder = top;
    for (const name of names.slice(0, -1)) {
      if (!folder.children.has(name)) folder.children.set(name, { ...NEW_FOLDER, children: new Map() });
      folder = folder.children.get(name) as typeof top;
    }
    folder.children.set(names.at(-1) ?? "", { type: "file", size: data.size, arrival: "new" });
  }
  return top;
}

function listStored(
  api: NodeApi,
  { root, path }: NonNullable<Entry["source"]>,
  page: { limit: number; offset?: number },
  signal?: AbortSignal,
): Promise<DirectoryListing> {
  return api.call("GET", `/v1/directories/${root}`, { query: { path: path.join("/"), ...page }, signal });
}

export async function lookUp(api: NodeApi, tree: Entry, path: Path): Promise<Entry | undefined> {
  const entry = walk(tree, path);
  if (!entry?.source) return entry;
  try {
    const { type, size } = await listStored(api, entry.source, { limit: 1 });
    return { ...entry, type, size };
  } catch (error) {
    if (codeOf(error) === "not-found") return undefined;
    throw error;
  }
}

/** Which of the names a folder has, in as few requests as can be. */
export async function takenIn(api: NodeApi, tree: Entry, path: Path, names: string[]): Promise<string[]> {
  const folder = walk(tree, path);
  const stored = new Set<string>();
  for (let offset = 0, total = 1; folder?.source && offset < total; offset += MAX_PAGE) {
    const listing = await listStored(api, folder.source, { limit: MAX_PAGE, offset });
    total = listing.total;
    if (total > names.length * MAX_PAGE) {
      for (const name of names) if (await lookUp(api, tree, [...path, name])) stored.add(name);
      break;
    }
    for (const { name } of listing.items) stored.add(name);
  }
  return names.filter((name) => {
    const child = folder?.children?.get(name);
    return child ? typeof child !== "string" : stored.has(name);
  });
}

/** A page of a folder: what has arrived, then what is stored. What has left keeps its row, so no page shifts. */
export async function readFolder(
  api: NodeApi,
  tree: Entry,
  path: Path,
  { limit, offset }: { limit: number; offset: number },
  signal: AbortSignal,
): Promise<Folder | null> {
  const folder = walk(tree, path);
  if (!folder) return null;
  const arrived = [...(folder.children ?? [])].flatMap(([name, entry]) =>
    typeof entry !== "string" && entry.arrival ? [{ name, entry }] : [],
  );
  const rows: Row[] = arrived.slice(offset, offset + limit);
  if (!folder.source) return { entry: folder, total: arrived.length, rows };

  const page = { limit, offset: Math.max(0, offset - arrived.length) };
  const stored = await listStored(api, folder.source, page, signal);
  for (const { name, type, size } of stored.items.slice(0, limit - rows.length)) {
    const entry = { ...storedIn(folder, name), type, size };
    const child = folder.children?.get(name);
    if (typeof child === "string") rows.push({ name, entry, departure: child });
    else if (child?.arrival) rows.push({ name, entry, departure: child.follows ?? "replaced" });
    else rows.push({ name, entry: { ...entry, children: child?.children } });
  }
  return { entry: { ...folder, type: stored.type, size: stored.size }, total: arrived.length + stored.total, rows };
}

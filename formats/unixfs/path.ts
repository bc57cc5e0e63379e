// Paths inside a directory.
import type { CID } from "multiformats/cid";
import { HoldfastError } from "../errors.ts";
import { quote } from "../quote.ts";
import type { Load } from "./load.ts";
import { StoredFolder } from "./stored-folder.ts";

/** The names on the way down. The root has none. */
export type Path = string[];

export const MAX_PATH_DEPTH = 256;

/** Only `/` has a meaning, and empty and `.` steps are passed over. Nothing is trimmed, unescaped or normalised. */
export function parsePath(text: string): Path {
  const path = text.split("/").filter((step) => step !== "" && step !== ".");
  const refuse = (problem: string): HoldfastError =>
    new HoldfastError("invalid-path", `The path ${quote(text)} ${problem}.`);
  if (path.includes("..")) throw refuse('has a ".." step');
  if (text.includes("\0") || !text.isWellFormed()) throw refuse("must be valid Unicode, with no NUL");
  if (path.length > MAX_PATH_DEPTH) throw refuse(`has more than ${MAX_PATH_DEPTH} steps`);
  return path;
}

export function showPath(path: Path): string {
  return quote(`/${path.join("/")}`);
}

/** Symbolic links are not followed. */
export async function resolvePath(root: CID, path: Path, load: Load): Promise<CID> {
  let cid = root;
  for (const [depth, name] of path.entries()) {
    const node = await load(cid);
    const link = node.unixfs.isDirectory() ? await new StoredFolder(node, load).find(name) : undefined;
    if (!link) throw noEntry(path.slice(0, depth + 1));
    cid = link.cid;
  }
  return cid;
}

export function noEntry(path: Path): HoldfastError {
  return new HoldfastError("not-found", `The directory has no ${showPath(path)}.`);
}

/** Equal for names that some file system takes for the same. */
export function foldName(name: string): string {
  return name.normalize("NFD").toLowerCase().toUpperCase().normalize("NFC");
}

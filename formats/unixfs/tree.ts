import { HoldfastError } from "../errors.ts";
import { quote } from "../quote.ts";

/** Files, folders and symbolic links from anywhere: a disk, a browser's file picker, memory. */
export type TreeNode = FileNode | DirectoryNode | SymlinkNode;

export interface FileNode {
  type: "file";
  /** Asked for only when a folder above is close to the size at which it is sharded. */
  size(): number | Promise<number>;
  /** Chunks of any length. They become blocks without a copy where possible, so their buffers must not be reused. */
  content(): Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
}

export interface DirectoryNode {
  type: "directory";
  /** In any order. May be called more than once. */
  entries(): TreeEntry[] | Promise<TreeEntry[]>;
}

export interface SymlinkNode {
  type: "symlink";
  target: Uint8Array;
}

export interface TreeEntry {
  name: string;
  node: TreeNode;
}

export function isHiddenName(name: string): boolean {
  return name.startsWith(".");
}

/** Throws unless the name is one step down from a folder and not among the names already `seen` there. */
export function checkEntryName(name: string, seen: Set<string>): void {
  if (
    name === "" ||
    name === "." ||
    name === ".." ||
    name.includes("/") ||
    name.includes("\0") ||
    !name.isWellFormed()
  ) {
    throw new HoldfastError("invalid-name", `A folder holds an entry named ${quote(name)}, which is not a file name.`);
  }
  if (seen.has(name)) throw new HoldfastError("invalid-name", `A folder holds two entries named ${quote(name)}.`);
  seen.add(name);
}

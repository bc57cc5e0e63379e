// Turns bytes, Blobs, streams and lists of files into a tree to import.
import { untilAborted } from "../../formats/abort.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { PROFILE } from "../../formats/unixfs/nodes.ts";
import { checkEntryName, isHiddenName, type TreeNode } from "../../formats/unixfs/tree.ts";
import { invalid, readText } from "./inputs.ts";
import type { Content, Data, NamedData, PackOptions } from "./types.ts";

export interface OpenContent {
  tree: TreeNode;
  /** Null if a stream's size is not given. */
  size: number | null;
  leftOut: string[];
}

type Folder = Map<string, Folder | TreeNode>;

const DATA = "bytes, a Blob or a stream of bytes";
/** The part of a Blob from which each buffer was read. */
const slices = new WeakMap<ArrayBufferLike, Blob>();

export function openContent(content: Content, { hidden, signal }: PackOptions): OpenContent {
  if (isData(content))
    return { tree: fileNode({ path: "", data: content }, signal), size: sizeOf(content), leftOut: [] };
  if (typeof content !== "object" || content === null || !(Symbol.iterator in content)) {
    throw invalid("Content", `${DATA}, or a list of files`);
  }

  const root: Folder = new Map();
  const leftOut: string[] = [];
  let size: number | null = 0;
  for (const file of Array.from(content, toNamedData)) {
    const names = file.path.replace(/^\.?\//, "").split("/");
    for (const name of names) checkEntryName(name, new Set());
    const at = hidden ? -1 : names.findIndex(isHiddenName);
    if (at >= 0) {
      leftOut.push(file.path);
      // As on disk, a folder stays even if all that it holds is hidden.
      folderAt(root, names.slice(0, at), file.path);
      continue;
    }

    const folder = folderAt(root, names.slice(0, -1), file.path);
    const name = names.at(-1) ?? "";
    if (folder.has(name)) throw clash(file.path);
    folder.set(name, fileNode(file, signal));
    const own = sizeOf(file.data) ?? file.size;
    size = size === null || own === undefined ? null : size + own;
  }
  return { tree: directoryNode(root), size, leftOut };
}

/** A stream, and a list that is only an iterator, give what they hold once. */
export function canReadAgain(content: Content): boolean {
  const isKept = (data: unknown): boolean => isBlob(data) || isBytes(data);
  if (!Array.isArray(content)) return isKept(content);
  return content.every((file: { data?: unknown } | null) => isKept(file) || isKept(file?.data));
}

/** Chunks that nobody else will write to. */
export async function* chunksOf(data: Data, signal?: AbortSignal): AsyncIterable<Uint8Array> {
  if (isBlob(data)) {
    for (let start = 0; start < data.size; start += PROFILE.chunkSize) {
      const slice = data.slice(start, start + PROFILE.chunkSize);
      const buffer = await slice.arrayBuffer();
      slices.set(buffer, slice);
      yield new Uint8Array(buffer);
    }
  } else if (isBytes(data)) {
    const bytes = viewOf(data);
    for (let start = 0; start < bytes.length; start += PROFILE.chunkSize) {
      yield bytes.slice(start, start + PROFILE.chunkSize);
    }
  } else {
    for await (const chunk of untilAborted<unknown>("getReader" in data ? readerOf(data) : data, signal)) {
      if (!isBytes(chunk)) throw invalid("A stream's chunks", "bytes");
      yield viewOf(chunk).slice();
    }
  }
}

/** A chunk as a Blob. One that came from a file refers to that file, and so takes no memory. */
export function blobOf(bytes: Uint8Array): Blob {
  const slice = slices.get(bytes.buffer);
  return slice?.size === bytes.length ? slice : new Blob([bytes.slice()]);
}

export function sizeOf(data: Data): number | null {
  if (isBlob(data)) return data.size;
  return isBytes(data) ? data.byteLength : null;
}

export function readData(data: Data, name: string): Data {
  if (isData(data)) return data;
  throw invalid(name, DATA);
}

function toNamedData(entry: File | NamedData): NamedData {
  if (isBlob(entry)) {
    // A folder picker puts the chosen folder's own name first, which is no part of its content.
    const { webkitRelativePath = "", name } = entry as File & { webkitRelativePath?: string };
    return { path: readText(webkitRelativePath.replace(/^[^/]*\//, "") || name, "A file's name"), data: entry };
  }
  const path = readText(entry?.path, "A file's path");
  return { path, data: readData(entry.data, `The data of ${quote(path)}`), size: entry.size };
}

function folderAt(root: Folder, names: string[], path: string): Folder {
  return names.reduce((folder, name) => {
    const inner = folder.get(name) ?? new Map<string, Folder | TreeNode>();
    if (!(inner instanceof Map)) throw clash(path);
    folder.set(name, inner);
    return inner;
  }, root);
}

function clash(path: string): HoldfastError {
  return new HoldfastError("invalid-name", `The path ${quote(path)} clashes with another in the list.`);
}

function directoryNode(folder: Folder): TreeNode {
  const entries = [...folder].map(([name, each]) => ({ name, node: each instanceof Map ? directoryNode(each) : each }));
  return { type: "directory", entries: () => entries };
}

function fileNode({ path, data, size }: NamedData, signal?: AbortSignal): TreeNode {
  function knownSize(): number {
    const known = sizeOf(data) ?? size;
    if (known !== undefined) return known;
    throw new HoldfastError("invalid-argument", `In so large a folder, the stream ${quote(path)} needs a size.`);
  }
  return { type: "file", size: knownSize, content: () => chunksOf(data, signal) };
}

/** Safari's streams are not iterable. */
function readerOf(stream: ReadableStream<Uint8Array>): AsyncIterable<unknown> {
  const reader = stream.getReader();
  const iterator = { next: () => reader.read(), return: () => reader.cancel().then(() => ({ done: true })) };
  return { [Symbol.asyncIterator]: () => iterator as AsyncIterator<unknown> };
}

// By shape and not by class, since values may come from another realm, such as a frame.
function isData(value: unknown): value is Data {
  if (typeof value !== "object" || value === null) return false;
  return isBytes(value) || isBlob(value) || "getReader" in value || Symbol.asyncIterator in value;
}

function isBytes(value: unknown): value is Uint8Array | ArrayBuffer {
  return ArrayBuffer.isView(value) || Object.prototype.toString.call(value) === "[object ArrayBuffer]";
}

function isBlob(value: unknown): value is Blob {
  return typeof (value as Blob | undefined)?.arrayBuffer === "function" && typeof (value as Blob).size === "number";
}

/** A plain view, since a Buffer's `slice` does not copy. */
function viewOf(bytes: Uint8Array | ArrayBuffer): Uint8Array {
  return ArrayBuffer.isView(bytes)
    ? new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    : new Uint8Array(bytes);
}

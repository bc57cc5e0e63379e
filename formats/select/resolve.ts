// Content paths: through UnixFS folders by name, and through DAG-CBOR and DAG-JSON by key and index.
import * as dagCbor from "@ipld/dag-cbor";
import * as dagJson from "@ipld/dag-json";
import { CID } from "multiformats/cid";
import type { Block } from "../dag/block.ts";
import { contentsOf } from "../dag/links.ts";
import { HoldfastError } from "../errors.ts";
import { asUnixfs, type GetBlock } from "../unixfs/load.ts";
import { type Path, showPath } from "../unixfs/path.ts";
import { openFolder } from "./folder.ts";
import { cidAt, type Step, stepTo } from "./step.ts";

export interface Resolved {
  /** The block in which the path ends. */
  block: Block;
  /** The blocks before it that prove the path, shards included. */
  way: Step[];
  /** The root, and what each link on the path leads to. */
  roots: CID[];
  /** Set if the path ends at a value inside the block. */
  inner?: { value: unknown };
}

const DOCUMENT_CODECS = [dagCbor, dagJson];

/** Reads only the blocks on the way. Symbolic links are not followed. */
export async function resolveContentPath(root: CID, path: Path, get: GetBlock): Promise<Resolved> {
  const [read, roots] = [[] as Step[], [] as CID[]];
  const getNoted: GetBlock = (cid) => (read.push(stepTo({ cid })), get(cid));
  async function enter(link: CID): Promise<Block> {
    // A copy, since a link keeps the whole of its block in memory.
    const cid = cidAt(stepTo({ cid: link }));
    roots.push(cid);
    return { cid, bytes: await getNoted(cid) };
  }

  let block = await enter(root);
  let inner: Resolved["inner"];
  for (const [depth, name] of path.entries()) {
    const node = asUnixfs(block);
    const found = node?.unixfs.isDirectory()
      ? (await openFolder(node, getNoted).find(name))?.cid
      : fieldOf(inner ? inner.value : decodeDocument(block), name);
    if (found === undefined)
      throw new HoldfastError("not-found", `${root.toString()} has no ${showPath(path.slice(0, depth + 1))}.`);
    inner = found instanceof CID ? undefined : { value: found };
    if (found instanceof CID) block = await enter(found as CID);
  }
  return { block, way: read.slice(0, -1), roots, inner };
}

export function isDocument(cid: CID): boolean {
  return DOCUMENT_CODECS.some(({ code }) => code === cid.code);
}

/** Undefined unless it is DAG-CBOR or DAG-JSON. */
export function decodeDocument(block: Block): unknown {
  return isDocument(block.cid) ? contentsOf(block).value : undefined;
}

/** Whether a value of a document is a map or a list. */
export function hasFields(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !(value instanceof CID) && !(value instanceof Uint8Array);
}

function fieldOf(value: unknown, name: string): unknown {
  // Neither a list's length nor what an object inherits.
  return hasFields(value) && Object.prototype.propertyIsEnumerable.call(value, name) ? value[name] : undefined;
}

import { murmur364 } from "@multiformats/murmur3";
import { UnixFS } from "ipfs-unixfs";
import { varint } from "multiformats";
import { HoldfastError } from "../errors.ts";
import { groupBy } from "../group-by.ts";
import { quote } from "../quote.ts";
import { type Build, buildNode, encodeNode, type Link, type NamedLink, PLACEHOLDER_CID, type Sha256 } from "./nodes.ts";
import { checkEntryName, type TreeEntry } from "./tree.ts";

export interface Child extends TreeEntry {
  nameBytes: Uint8Array;
}

/** Builds a child, or gives its link outright. */
export type BuildChild = (child: Child) => Build | Link;

/** The mode and time that some tools record. */
export type Metadata = Pick<UnixFS, "mode" | "mtime">;

export const FANOUT = 256;
const FLAT_DIRECTORY = new UnixFS({ type: "directory" });
const EMPTY_DIRECTORY_SIZE = encodeNode(FLAT_DIRECTORY, []).length;
const utf8 = new TextEncoder();

/** Checks the names and puts the entries in a flat folder's link order, which is by UTF-8 bytes. */
export function sortedChildren(entries: TreeEntry[]): Child[] {
  const seen = new Set<string>();
  for (const { name } of entries) checkEntryName(name, seen);
  return entries
    .map(({ name, node }) => ({ name, node, nameBytes: utf8.encode(name) }))
    .sort((a, b) => compareBytes(a.nameBytes, b.nameBytes));
}

/** The length that the folder's block would have if it were flat. */
export function flatBlockSize(children: Child[], dagSizeOf: (child: Child) => number): number {
  return children.reduce(
    (size, child) => size + flatLinkSize(child.nameBytes, { cid: PLACEHOLDER_CID, dagSize: dagSizeOf(child) }),
    EMPTY_DIRECTORY_SIZE,
  );
}

/** What one entry adds to a flat folder's block. */
export function flatLinkSize(nameBytes: Uint8Array, { cid, dagSize }: Link): number {
  const field = (length: number): number => 1 + varint.encodingLength(length) + length;
  return field(field(cid.bytes.length) + field(nameBytes.length) + 1 + varint.encodingLength(dagSize));
}

export async function* buildFlatDirectory(children: Child[], buildChild: BuildChild, sha256: Sha256): Build {
  const links: NamedLink[] = [];
  for (const child of children) links.push(yield* named(child.name, buildChild(child)));
  return yield* buildNode(FLAT_DIRECTORY, links, sha256);
}

/** Builds a HAMT. Its shape follows from the names alone, so the children can be visited in its link order. */
export async function* buildShardedDirectory(children: Child[], buildChild: BuildChild, sha256: Sha256): Build {
  const hashed: { child: Child; hash: Uint8Array }[] = [];
  for (const child of children) hashed.push({ child, hash: await murmur364.encode(child.nameBytes) });

  async function* buildShard(members: typeof hashed, depth: number): Build {
    const slots = [...groupBy(members, ({ child, hash }) => hash[depth] ?? failToSeparate(child.name))];
    const links: NamedLink[] = [];
    for (const [slot, group] of slots.sort(([a], [b]) => a - b)) {
      const label = slotLabel(slot);
      const only = group.length === 1 ? group[0]?.child : undefined;
      if (only) links.push(yield* named(label + only.name, buildChild(only)));
      else links.push(yield* named(label, buildShard(group, depth + 1)));
    }
    return yield* buildNode(shardData(slots.map(([slot]) => slot)), links, sha256);
  }
  return yield* buildShard(hashed, 0);
}

export function shardData(slots: number[], metadata?: Metadata): UnixFS {
  const layout = { data: bitField(slots), fanout: BigInt(FANOUT), hashType: BigInt(murmur364.code) };
  return new UnixFS({ type: "hamt-sharded-directory", ...layout, ...metadata });
}

export function slotLabel(slot: number): string {
  return slot.toString(16).toUpperCase().padStart(2, "0");
}

async function* named(name: string, target: Build | Link): Build<NamedLink> {
  const { cid, dagSize } = "cid" in target ? target : yield* target;
  return { name, cid, dagSize };
}

/** The occupied slots as a big-endian number with no leading zero bytes. */
function bitField(slots: number[]): Uint8Array {
  const bytes = new Uint8Array((Math.max(0, ...slots) >> 3) + 1);
  for (const slot of slots) bytes[slot >> 3] = (bytes[slot >> 3] ?? 0) | (1 << (slot & 7));
  return bytes.reverse();
}

export function failToSeparate(name: string): never {
  throw new HoldfastError("invalid-name", `The name ${quote(name)} has the same hash as another in its folder.`);
}

export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  for (let at = 0; at < a.length && at < b.length; at++) {
    const difference = (a[at] ?? 0) - (b[at] ?? 0);
    if (difference !== 0) return difference;
  }
  return a.length - b.length;
}

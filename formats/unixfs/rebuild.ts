// Builds one folder from what it was and what has changed in it, in the shape that an import would give it.
import { UnixFS } from "ipfs-unixfs";
import { groupBy } from "../group-by.ts";
import { compareBytes, failToSeparate, FANOUT, flatLinkSize, shardData, slotLabel } from "./directory.ts";
import { type Build, buildNode, encodeNode, type Link, type NamedLink, type Profile, type Sha256 } from "./nodes.ts";
import { type FolderLink, hashName, type StoredFolder } from "./stored-folder.ts";

/** By name. Undefined removes the entry. */
export type LinkChanges = Map<string, Link | undefined>;

export interface RebuildOptions {
  profile: Profile;
  sha256: Sha256;
  /** Called for each stored entry that is taken into memory. It may throw. */
  onEntry: () => void;
}

interface Hashed {
  name: string;
  hash: Uint8Array;
  link: Link | undefined;
}

const utf8 = new TextEncoder();

/** Keeps the folder's mode and time. A HAMT of another fan-out is laid out afresh; in one of ours, untouched shards stay. */
export async function* rebuildFolder(
  stored: StoredFolder | undefined,
  changes: LinkChanges,
  { profile, sha256, onEntry }: RebuildOptions,
): Build {
  const flat = new UnixFS({ type: "directory", ...stored?.metadata });
  const patched = stored?.fanout === FANOUT ? stored : undefined;
  const entries: (NamedLink & { nameBytes: Uint8Array })[] = [];
  let flatSize = encodeNode(flat, []).length;
  for await (const entry of entriesAfter(stored, changes, onEntry)) {
    const nameBytes = utf8.encode(entry.name);
    entries.push({ ...entry, nameBytes });
    flatSize += flatLinkSize(nameBytes, entry);
    if (patched && flatSize > profile.shardAbove) break;
  }
  if (flatSize <= profile.shardAbove) {
    entries.sort((a, b) => compareBytes(a.nameBytes, b.nameBytes));
    return yield* buildNode(flat, entries, sha256);
  }

  const hashed: Hashed[] = [];
  for (const [name, link] of patched ? changes : entries.map((entry) => [entry.name, entry] as const)) {
    hashed.push({ name, hash: await hashName(name), link });
  }
  return yield* buildShard(yield* patchShard(patched, hashed, 0, sha256), sha256, stored);
}

async function* entriesAfter(
  stored: StoredFolder | undefined,
  changes: LinkChanges,
  onEntry: () => void,
): AsyncIterable<NamedLink> {
  for (const [name, link] of changes) if (link) yield { name, cid: link.cid, dagSize: link.dagSize };
  for await (const entry of stored?.entries() ?? []) {
    onEntry();
    if (!changes.has(entry.name)) yield entry;
  }
}

/** Builds the shards below one, and returns its links. */
async function* patchShard(
  shard: StoredFolder | undefined,
  changes: Hashed[],
  depth: number,
  sha256: Sha256,
): Build<FolderLink[]> {
  const slots = new Map(shard?.links.map((link) => [link.slot, link]));
  for (const [slot, group] of groupBy(changes, ({ name, hash }) => hash[depth] ?? failToSeparate(name))) {
    const old = slots.get(slot);
    const below = old && old.name === undefined ? await shard?.shardAt(old) : undefined;
    if (old?.name !== undefined && !group.some(({ name }) => name === old.name)) {
      group.push({ name: old.name, hash: await hashName(old.name), link: old });
    }
    const kept = group.flatMap(({ name, link }) => (link ? [{ ...link, slot, name }] : []));
    const links = below || kept.length > 1 ? yield* patchShard(below, group, depth + 1, sha256) : kept;

    const [first] = links;
    if (!first) slots.delete(slot);
    // An entry that is alone in a slot needs no shard.
    else if (links.length === 1 && first.name !== undefined) slots.set(slot, { ...first, slot });
    else slots.set(slot, { ...(yield* buildShard(links, sha256)), slot, name: undefined });
  }
  return [...slots.values()].sort((a, b) => a.slot - b.slot);
}

function buildShard(links: FolderLink[], sha256: Sha256, top?: StoredFolder): Build {
  const slots = links.map(({ slot }) => slot);
  const labelled = links.map(({ slot, name = "", cid, dagSize }) => ({ name: slotLabel(slot) + name, cid, dagSize }));
  return buildNode(shardData(slots, top?.metadata), labelled, sha256);
}

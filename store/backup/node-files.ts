// The files of a data directory that a backup takes. Settings are not among them, since they may hold the wallet's key.
import { open, readdir } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { ifPresent, syncPath } from "../files.ts";
import { chunksOf, saveFile } from "./checksums.ts";
import type { SavedFile } from "./manifest.ts";

export const CLAIM = "claim.json";
export const PREFIX = "node/";

const OWN = ["version", CLAIM, "token", "peer-key", "ucan-key", "member", "ports.json"];
const OF_A_PROCESS = /(^|\/)(anvil\.pid|anvil-cache\/.*|lock|draft|.*\.new)$/;

export async function saveNodeFiles(dir: string, snapshot: string, signal: AbortSignal): Promise<SavedFile[]> {
  const saved: SavedFile[] = [];
  for (const name of [...OWN, ...(await localNetworkFiles(dir))]) {
    await using file = await ifPresent(open(join(dir, name), "r"));
    if (!file) continue;
    const path = PREFIX + name;
    const chunks = file.createReadStream({ autoClose: false, signal });
    saved.push({ path, ...(await saveFile(join(snapshot, path), chunks)) });
  }
  return saved;
}

/** The chain goes last, so that neither the database nor a provider knows of a block that it lacks. */
async function localNetworkFiles(dir: string): Promise<string[]> {
  const entries = (await ifPresent(readdir(join(dir, "devnet"), { recursive: true, withFileTypes: true }))) ?? [];
  const names = entries.flatMap((entry) => (entry.isFile() ? relative(dir, join(entry.parentPath, entry.name)) : []));
  const rank = (name: string): number =>
    Number(name.startsWith("devnet/chain/")) + Number(name.endsWith("/chain/journal.jsonl"));
  return names.filter((name) => !OF_A_PROCESS.test(name)).sort((a, b) => rank(a) - rank(b));
}

export async function restoreNodeFiles(snapshot: string, dir: string, files: SavedFile[]): Promise<void> {
  const names = files.map(({ path }) => path.slice(PREFIX.length));
  for (const name of names) await saveFile(join(dir, name), chunksOf(join(snapshot, PREFIX, name)));
  await syncFolders(dir, names);
}

/** Makes the names of these files outlast a power cut. */
export async function syncFolders(root: string, paths: string[]): Promise<void> {
  const folders = new Set(paths.map((path) => dirname(path)));
  for (const folder of folders) folders.add(dirname(folder));
  for (const folder of folders) await syncPath(join(root, folder));
}

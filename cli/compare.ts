import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { lstat, readdir, readlink } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";

/** The first path under `original` at which a copy differs. It shares no code with packing, so that it checks that too. */
export async function firstDifference(
  original: string,
  copy: string,
  includeHidden: boolean,
): Promise<string | undefined> {
  const [own, other] = await Promise.all([describe(original, includeHidden), describe(copy, true)]);
  if (own.summary !== other.summary) return original;
  for (const name of own.names) {
    const difference = await firstDifference(join(original, name), join(copy, name), includeHidden);
    if (difference !== undefined) return difference;
  }
  return undefined;
}

async function describe(path: string, includeHidden: boolean): Promise<{ summary: string; names: string[] }> {
  const stats = await lstat(path);
  if (stats.isSymbolicLink()) return { summary: `link ${await readlink(path)}`, names: [] };
  if (stats.isDirectory()) {
    const names = (await readdir(path)).filter((name) => includeHidden || !name.startsWith(".")).sort();
    return { summary: `folder ${names.join("/")}`, names };
  }
  const hash = createHash("sha256");
  await pipeline(createReadStream(path), hash);
  return { summary: `file ${hash.digest("hex")}`, names: [] };
}

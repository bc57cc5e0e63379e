import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";

const SQUARES = 100_000;

/** Writes a small folder to store, with a file of more than one block, and gives its path. */
export async function writeSample(path: string): Promise<string> {
  await mkdir(join(path, "tables"), { recursive: true });
  await writeFile(join(path, "hello.txt"), "This folder was stored by Holdfast.\n");
  const rows = Array.from({ length: SQUARES }, (_, n) => `${n},${n * n}\n`);
  await writeFile(join(path, "tables", "squares.csv"), `n,square\n${rows.join("")}`);
  return path;
}

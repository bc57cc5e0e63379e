// A backup is whole exactly when its manifest is there, and that is written last.
import { join } from "node:path";
import { z } from "zod";
import { HoldfastError } from "../../formats/errors.ts";
import { readTextIfPresent, writeDurably } from "../files.ts";

export const FORMAT = 1;
export const MANIFEST = "backup.json";
export const CONTENT = "content";
export const SNAPSHOT_NAME = /^snapshot-[\w-]+$/;

const path = z
  .string()
  .refine((text) => text.split("/").every((part) => /^[^\\]+$/.test(part) && !/^\.\.?$/.test(part)));
const checksum = z.object({ size: z.number(), sha256: z.string() });
const savedFile = checksum.extend({ path });

const manifestSchema = z.object({
  format: z.literal(FORMAT),
  createdAt: z.iso.datetime(),
  /** The folder that the paths below are in. */
  snapshot: z.string().regex(SNAPSHOT_NAME),
  migrations: z.array(z.string()).min(1),
  tables: z.array(savedFile.extend({ name: z.string(), columns: z.array(z.string()), rows: z.number() })),
  sequences: z.record(z.string(), z.string().regex(/^-?\d+$/)),
  /** Of the data directory, under `node/`. */
  nodeFiles: z.array(savedFile),
  /** The list of content files, a JSON object a line. */
  content: savedFile.extend({ site: z.string(), files: z.number(), bytes: z.number() }).nullable(),
});

export const listedContent = checksum.extend({ name: path.refine((name) => !name.includes("/")) });

export type Manifest = z.infer<typeof manifestSchema>;
export type Checksum = z.infer<typeof checksum>;
export type SavedFile = z.infer<typeof savedFile>;

export function writeManifest(folder: string, manifest: Manifest): Promise<void> {
  return writeDurably(join(folder, MANIFEST), `${JSON.stringify(manifest, undefined, 1)}\n`);
}

export async function readManifest(folder: string): Promise<Manifest | undefined> {
  const text = await readTextIfPresent(join(folder, MANIFEST));
  if (text === undefined) return undefined;
  let value: { format?: unknown } | null;
  try {
    value = JSON.parse(text) as typeof value;
  } catch {
    throw damagedBackup(join(folder, MANIFEST), "is not JSON");
  }
  if (typeof value?.format === "number" && value.format > FORMAT) throw newerBackup(`format ${value.format}`);
  const { data } = manifestSchema.safeParse(value);
  if (!data) throw damagedBackup(join(folder, MANIFEST), "is not a backup's manifest");
  return data;
}

export function damagedBackup(file: string, problem: string): HoldfastError {
  return new HoldfastError("damaged-backup", `The backup is damaged: ${file} ${problem}.`);
}

export function newerBackup(what: string): HoldfastError {
  return new HoldfastError("newer-backup", `The backup is from a newer release (it has ${what}); upgrade Holdfast.`);
}

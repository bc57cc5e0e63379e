import { existsSync } from "node:fs";
import { access, constants, mkdir, rm, stat, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { describeError, HoldfastError } from "../formats/errors.ts";
import { errorCode, readTextIfPresent, writeDurably } from "./files.ts";
import { lockFile } from "./lock.ts";

const FORMAT_VERSION = 1;
const FULL_ACCESS = constants.R_OK | constants.W_OK | constants.X_OK;

export interface DataDirectory {
  path: string;
  release(): Promise<void>;
}

/** Creates or opens a node's data directory, and keeps other nodes out until it is released or this process ends. */
export async function openDataDirectory(location: string): Promise<DataDirectory> {
  const path = resolve(location);
  await ensureWritableFolder(path);
  const isMarked = await checkFormat(path);
  const unlock = await takeLock(path);
  let releasing: Promise<void> | undefined;
  const release = (): Promise<void> => (releasing ??= rm(join(path, "pid"), { force: true }).finally(unlock));
  try {
    await writeFile(join(path, "pid"), `${process.pid}\n`);
    if (!isMarked) await writeDurably(join(path, "version"), `${FORMAT_VERSION}\n`);
  } catch (error) {
    await release();
    throw unusable(path, error);
  }
  return { path, release };
}

/** Finds what would make `openDataDirectory` fail, short of the lock, and creates nothing. */
export async function checkDataDirectory(location: string): Promise<void> {
  const path = resolve(location);
  let nearest = path;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  if (!(await stat(nearest)).isDirectory()) throw unusable(path, { code: nearest === path ? "EEXIST" : "ENOTDIR" });
  await access(nearest, FULL_ACCESS).catch((error: unknown) => Promise.reject(unusable(path, error)));
  await checkFormat(path);
}

async function ensureWritableFolder(path: string): Promise<void> {
  try {
    await mkdir(path, { recursive: true, mode: 0o700 });
    await access(path, FULL_ACCESS);
  } catch (error) {
    throw unusable(path, error);
  }
}

/** Whether the directory already has its version marker. */
export async function checkFormat(path: string): Promise<boolean> {
  const marker = join(path, "version");
  const text = await readTextIfPresent(marker).catch(() => "");
  if (text === undefined) return false;
  // trim() also drops a byte order mark.
  const version = text.trim();
  if (!/^[1-9]\d*$/.test(version)) {
    throw new HoldfastError(
      "bad-data-directory",
      `Cannot read a format version from ${marker}, so this is not a Holdfast data directory or it is damaged.`,
    );
  }
  if (Number(version) > FORMAT_VERSION) {
    throw new HoldfastError(
      "newer-data-directory",
      `The data directory ${path} has format ${version} and this release reads format ${FORMAT_VERSION}; upgrade Holdfast.`,
    );
  }
  return true;
}

async function takeLock(path: string): Promise<() => void> {
  try {
    const unlock = lockFile(join(path, "lock"));
    if (unlock) return unlock;
  } catch (error) {
    throw unusable(path, error);
  }
  // The pid file serves only this message.
  const pid = (await readTextIfPresent(join(path, "pid")))?.trim() || "unknown";
  throw new HoldfastError(
    "data-directory-locked",
    `The data directory ${path} is in use by another Holdfast node (pid ${pid}); stop it or choose another directory.`,
  );
}

const REASONS: Record<string, string> = {
  EEXIST: "it is a file",
  ENOTDIR: "part of that path is a file",
  EACCES: "this user may not write there",
  EPERM: "this user may not write there",
  EROFS: "its file system is read-only",
  ENOSPC: "the disk is full",
};

function unusable(path: string, cause: unknown): HoldfastError {
  const reason = REASONS[errorCode(cause) ?? ""] ?? describeError(cause);
  return new HoldfastError("bad-data-directory", `Cannot use ${path} as the data directory: ${reason}.`, { cause });
}

import { access, constants, mkdir, rm, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { describeError, HoldfastError } from "../formats/errors.ts";
import { errorCode, readTextIfPresent, writeDurably } from "./files.ts";

const FORMAT_VERSION = 1;
const SQLITE_BUSY = 5;
/** Long enough for a killed holder to be gone, and for the winner of a race to write its pid. */
const LOCK_WAIT_MS = 300;

export interface DataDirectory {
  path: string;
  release(): Promise<void>;
}

/** Garbage collection would close a lock that nothing refers to. */
const heldLocks = new Set<DatabaseSync>();

/** Creates or opens a node's data directory, and keeps other nodes out until it is released or this process ends. */
export async function openDataDirectory(location: string): Promise<DataDirectory> {
  const path = resolve(location);
  await ensureWritableFolder(path);
  const isMarked = await checkFormat(path);
  const lock = await takeLock(path);
  const release = async (): Promise<void> => {
    if (!heldLocks.delete(lock)) return;
    await rm(join(path, "pid"), { force: true }).finally(() => lock.close());
  };
  try {
    await writeFile(join(path, "pid"), `${process.pid}\n`);
    if (!isMarked) await writeDurably(join(path, "version"), `${FORMAT_VERSION}\n`);
  } catch (error) {
    await release();
    throw unusable(path, error);
  }
  return { path, release };
}

async function ensureWritableFolder(path: string): Promise<void> {
  try {
    await mkdir(path, { recursive: true, mode: 0o700 });
    await access(path, constants.R_OK | constants.W_OK | constants.X_OK);
  } catch (error) {
    throw unusable(path, error);
  }
}

/** Whether the directory already has its version marker. */
async function checkFormat(path: string): Promise<boolean> {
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

/**
 * Node has no call that locks a file, but its SQLite has: an open write transaction is a kernel lock, which ends with
 * the process however that dies. So no lock is ever stale, and the pid file serves only the message.
 */
async function takeLock(path: string): Promise<DatabaseSync> {
  let lock: DatabaseSync | undefined;
  try {
    lock = new DatabaseSync(join(path, "lock"), { timeout: LOCK_WAIT_MS });
    lock.exec("pragma journal_mode = memory; begin immediate");
    heldLocks.add(lock);
    return lock;
  } catch (error) {
    lock?.close();
    if ((error as { errcode?: number }).errcode !== SQLITE_BUSY) throw unusable(path, error);
    const pid = (await readTextIfPresent(join(path, "pid")))?.trim() || "unknown";
    throw new HoldfastError(
      "data-directory-locked",
      `The data directory ${path} is in use by another Holdfast node (pid ${pid}); stop it or choose another directory.`,
    );
  }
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

import { HoldfastError } from "../errors.ts";

const REASONS: Partial<Record<string, string>> = {
  EACCES: "permission is denied",
  EDQUOT: "the disk quota is used up",
  EEXIST: "it already exists",
  EIO: "the disk reported an error",
  EISDIR: "it is a folder",
  ELOOP: "its symbolic links form a loop",
  EMFILE: "too many files are open",
  ENAMETOOLONG: "the name is too long",
  ENOENT: "there is no such file or folder",
  ENOSPC: "the disk is full",
  ENOTDIR: "part of the path is not a folder",
  EPERM: "the operation is not permitted",
  EROFS: "the file system is read-only",
};

/** Awaits a file operation and turns its failure into one sentence about the path. Other errors pass through. */
export async function explained<T>(action: "read" | "write", path: string, operation: Promise<T>): Promise<T> {
  try {
    return await operation;
  } catch (error) {
    throw explain(action, path, error);
  }
}

export function explain(action: "read" | "write", path: string, error: unknown): unknown {
  const { code, syscall } = (error ?? {}) as NodeJS.ErrnoException;
  if (code === undefined || syscall === undefined) return error;
  return pathError(action, path, REASONS[code] ?? `the system reported ${code}`, error);
}

export function pathError(action: "read" | "write", path: string, reason: string, cause?: unknown): HoldfastError {
  const code = action === "read" ? "unreadable-path" : "unwritable-path";
  return new HoldfastError(code, `Cannot ${action} ${JSON.stringify(path)}: ${reason}.`, { cause });
}

export function changed(path: string): HoldfastError {
  return new HoldfastError("source-changed", `${JSON.stringify(path)} changed while it was being read.`);
}

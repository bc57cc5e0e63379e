import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, existsSync, openSync } from "node:fs";
import { chown, lchown, readdir, stat } from "node:fs/promises";
import { userInfo } from "node:os";
import { join } from "node:path";
import { errorCode } from "../files.ts";

/** Who Postgres runs as. It refuses to be root, so root must become someone else. */
export type Account =
  | { kind: "self" }
  | { kind: "other"; uid: number; gid: number }
  // Ourselves, called "nobody" inside a user namespace. Containers may have no second user, or no name for ours.
  | { kind: "renamed" };

const NOBODY = process.platform === "darwin" ? 2 ** 32 - 2 : 65534;

/** Picks the account for a cluster's folder, and gives it the folder if root owns that. */
export async function claimFolder(folder: string): Promise<Account> {
  if (process.geteuid?.() !== 0) return { kind: "self" };
  const { uid, gid } = await stat(folder);
  if (uid !== 0) return { kind: "other", uid, gid };
  try {
    // The folder goes last, so that an interrupted handover is taken up again.
    for (const name of await readdir(folder, { recursive: true })) await lchown(join(folder, name), NOBODY, NOBODY);
    await chown(folder, NOBODY, NOBODY);
    return { kind: "other", uid: NOBODY, gid: NOBODY };
  } catch (error) {
    if (errorCode(error) !== "EINVAL" && errorCode(error) !== "EPERM") throw error;
    return { kind: "renamed" };
  }
}

/** initdb, unlike the server, refuses a user that has no name. */
export function withName(account: Account): Account {
  try {
    if (account.kind === "self") userInfo();
    return account;
  } catch {
    return { kind: "renamed" };
  }
}

export interface Launch {
  program: string;
  /** The one folder that the program needs. */
  folder: string;
  /** Given the path by which the program can reach that folder. */
  args: (folder: string) => string[];
  /** Takes standard output and standard error. */
  logFile: string;
}

/** Starts a program in a session of its own, where Ctrl-C in the terminal does not reach it. */
export function launch(account: Account, { program, folder, args, logFile }: Launch): ChildProcess {
  // An inherited descriptor leads another user to this one folder without opening up the private folders above it.
  const byDescriptor = account.kind === "other" && existsSync("/proc/self/fd");
  const programArgs = args(byDescriptor ? "/proc/self/fd/3" : folder);
  const log = openSync(logFile, "a", 0o600);
  const inherited = byDescriptor ? [openSync(folder, "r")] : [];
  const options = {
    cwd: "/",
    detached: true,
    // The node's environment holds keys, and PG* variables meant for other servers.
    env: { PATH: process.env.PATH, LC_ALL: "C", TZ: "UTC" },
    stdio: ["ignore" as const, log, log, ...inherited],
    ...(account.kind === "other" && { uid: account.uid, gid: account.gid }),
  };
  try {
    return account.kind === "renamed"
      ? spawn("unshare", [`--map-user=${NOBODY}`, `--map-group=${NOBODY}`, program, ...programArgs], options)
      : spawn(program, programArgs, options);
  } finally {
    for (const descriptor of [log, ...inherited]) closeSync(descriptor);
  }
}

/** Resolves when the child is gone: with nothing if it succeeded, otherwise with how it ended. */
export function ending(child: ChildProcess): Promise<string | undefined> {
  return new Promise((resolve) => {
    child.once("error", (error) => resolve(error.message));
    child.once("exit", (code, signal) => resolve(code === 0 ? undefined : `it ended with ${signal ?? `code ${code}`}`));
  });
}

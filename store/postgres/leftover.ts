import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { readFile, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { errorCode, readTextIfPresent } from "../files.ts";

const MARK_PREFIX = "--cluster_name=holdfast-";
/** Postgres's fast shutdown, its immediate one, and the last resort. */
const SHUTDOWN_SIGNALS = ["SIGINT", "SIGQUIT", "SIGKILL"] as const;
const SHUTDOWN_STEP_MS = 15_000;

/** A setting that marks a server's command line as serving this very folder, and not a copy of it. */
export async function clusterMark(cluster: string): Promise<string> {
  const { dev, ino } = await stat(cluster, { bigint: true });
  return `${MARK_PREFIX}${dev}-${ino}-db`;
}

export async function readPidFile(cluster: string): Promise<{ pid: number; status?: string } | undefined> {
  const lines = (await readTextIfPresent(join(cluster, "postmaster.pid")))?.split("\n");
  return lines && { pid: Number(lines[0]), status: lines[7]?.trim() };
}

/** Asks ever less politely until the server is gone. */
export async function shutDown(pid: number, isRunning: () => boolean | Promise<boolean>): Promise<void> {
  for (const signal of SHUTDOWN_SIGNALS) {
    if (!(await isRunning())) return;
    try {
      process.kill(pid, signal);
    } catch (error) {
      if (errorCode(error) !== "ESRCH") throw error;
    }
    const deadline = Date.now() + SHUTDOWN_STEP_MS;
    while (Date.now() < deadline && (await isRunning())) await delay(10);
  }
}

/** Stops the server that a killed node left on this cluster, and no other process that has its pid by now. */
export async function clearLeftoverServer(cluster: string): Promise<void> {
  const pidFile = await readPidFile(cluster);
  if (!pidFile) return;
  const mark = await clusterMark(cluster);
  await shutDown(pidFile.pid, async () => (await commandLine(pidFile.pid)).includes(mark));

  const command = await commandLine(pidFile.pid);
  const mayBeStartedByHand = /^[^\0]*\bpostgres[\0 ]/.test(command) && !command.includes(MARK_PREFIX);
  // Postgres would take any live process with that pid for a rival server.
  if (!mayBeStartedByHand) await rm(join(cluster, "postmaster.pid"), { force: true });
}

/** Empty if there is no such process. */
async function commandLine(pid: number): Promise<string> {
  if (!Number.isInteger(pid) || pid <= 0) return "";
  try {
    if (existsSync("/proc/self")) return await readFile(`/proc/${pid}/cmdline`, "utf8");
    return (await promisify(execFile)("ps", ["-ww", "-o", "command=", "-p", String(pid)])).stdout;
  } catch {
    return "";
  }
}

import { rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { ifPresent, readTextIfPresent } from "../files.ts";
import { findProcess, listProcesses, type RunningProcess, sendSignal } from "../processes.ts";

const MARK_PREFIX = "cluster_name=holdfast-";
/** Postgres's fast shutdown, its immediate one, and the last resort. */
const SHUTDOWN_SIGNALS = ["SIGINT", "SIGQUIT", "SIGKILL"] as const;
const SHUTDOWN_STEP_MS = 15_000;

/** A setting that marks a program's command line as working on this very folder, and not on a copy of it. */
export async function folderMark(folder: string): Promise<string> {
  const { dev, ino } = await stat(folder, { bigint: true });
  return `${MARK_PREFIX}${dev}-${ino}-db`;
}

export async function readPidFile(cluster: string): Promise<{ pid: number; status?: string } | undefined> {
  const lines = (await readTextIfPresent(join(cluster, "postmaster.pid")))?.split("\n");
  return lines && { pid: Number(lines[0]), status: lines[7]?.trim() };
}

/** Asks ever less politely until the server is gone. */
export async function shutDown(pid: number, isRunning: () => boolean): Promise<void> {
  for (const signal of SHUTDOWN_SIGNALS) {
    if (!isRunning()) return;
    sendSignal(pid, signal);
    await untilGone(isRunning);
  }
}

/** Stops the server that a killed node left on this cluster, and no other process that has its pid by now. */
export async function clearLeftoverServer(cluster: string): Promise<void> {
  for (const server of await workingOn(cluster, "postgres")) await shutDown(server.pid, () => isStill(server));

  const pidFile = await readPidFile(cluster);
  if (!pidFile) return;
  const { name, command = "" } = findProcess(pidFile.pid) ?? {};
  const mayBeStartedByHand = name === "postgres" && !command.startsWith("postgres:") && !command.includes(MARK_PREFIX);
  // Postgres would take any live process with that pid for a rival server.
  if (!mayBeStartedByHand) await rm(join(cluster, "postmaster.pid"), { force: true });
}

/** Ends the initdb that a killed node left in a draft folder, and the servers that it runs in its process group. */
export async function clearLeftoverInitdb(draft: string): Promise<void> {
  for (const initdb of await workingOn(draft, "initdb")) {
    sendSignal(-initdb.pid, "SIGKILL");
    await untilGone(() => isStill(initdb));
  }
}

async function workingOn(folder: string, program: string): Promise<RunningProcess[]> {
  const mark = await ifPresent(folderMark(folder));
  return mark ? listProcesses().filter(({ name, command }) => name === program && command.includes(mark)) : [];
}

function isStill({ pid, command }: RunningProcess): boolean {
  return findProcess(pid)?.command === command;
}

async function untilGone(isRunning: () => boolean): Promise<void> {
  const deadline = Date.now() + SHUTDOWN_STEP_MS;
  while (Date.now() < deadline && isRunning()) await delay(10);
}

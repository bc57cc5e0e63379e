// A pid in a file may be anybody's by now, and a kill can come before the file is written. So what a killed node left
// running is found by what it says of itself.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { errorCode } from "./files.ts";

export interface RunningProcess {
  pid: number;
  parent: number;
  /** Of its program, without the folder. */
  name: string;
  /** With a space after each argument. */
  command: string;
}

const hasProc = existsSync("/proc/self");

export function listProcesses(): RunningProcess[] {
  if (!hasProc) return askPs("-A");
  return readdirSync("/proc").flatMap((name) => findProcess(Number(name)) ?? []);
}

/** Undefined if it has ended, whether or not its parent has collected it. */
export function findProcess(pid: number): RunningProcess | undefined {
  if (!Number.isInteger(pid) || pid <= 0) return undefined;
  try {
    if (!hasProc) return askPs("-p", String(pid))[0];
    const command = readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ");
    if (command === "") return undefined;
    const [, name = "", parent] = /\((.*)\) \S (\d+)/s.exec(readFileSync(`/proc/${pid}/stat`, "utf8")) ?? [];
    return { pid, parent: Number(parent), name, command };
  } catch {
    return undefined;
  }
}

/** A negative pid names a process group. One that has ended by itself is no failure. */
export function sendSignal(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (errorCode(error) !== "ESRCH") throw error;
  }
}

function askPs(...which: string[]): RunningProcess[] {
  const options = { encoding: "utf8", maxBuffer: Infinity } as const;
  const table = execFileSync("ps", ["-ww", "-o", "pid=,ppid=,ucomm=,args=", ...which], options);
  return [...table.matchAll(/^ *(\d+) +(\d+) +(\S+) +(.*)$/gm)].map(([, pid, parent, name = "", command = ""]) => ({
    pid: Number(pid),
    parent: Number(parent),
    name,
    command: `${command} `,
  }));
}

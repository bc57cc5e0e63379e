// Times whole processes, start-up included.
import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { BIN, CLEAN_ENV, MiB } from "./node.ts";

export interface Run {
  seconds: number;
  stdout: string;
  stderr: string;
  /** Resident bytes. Known only of Node's processes. */
  peakMemory: number;
}

// Not the resource usage, whose peak can be that of the parent before the exec.
const REPORT_PEAK = `
  import { readFileSync, writeSync } from "node:fs";
  process.on("exit", () => writeSync(3, /VmHWM:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1]));`;

export async function runProcess(command: string, args: string[], stdin: number | "ignore" = "ignore"): Promise<Run> {
  const start = performance.now();
  const child = spawn(command, args, { env: CLEAN_ENV, stdio: [stdin, "pipe", "pipe", "pipe"] });
  const read = (descriptor: number): Promise<string> => text(child.stdio[descriptor] as Readable);
  const [stdout, stderr, peak] = await Promise.all([read(1), read(2), read(3), once(child, "close")]);
  if (child.exitCode !== 0) throw new Error(`${command} failed: ${stderr}`);
  return { seconds: (performance.now() - start) / 1000, stdout, stderr, peakMemory: 1024 * Number(peak) };
}

export function runNode(...args: string[]): Promise<Run> {
  return runProcess(process.execPath, ["--import", `data:text/javascript,${encodeURIComponent(REPORT_PEAK)}`, ...args]);
}

export function runHoldfast(...args: string[]): Promise<Run> {
  return runNode(BIN, "--json", ...args);
}

/** A field of what `runHoldfast` printed. */
export function printed({ stdout }: Run, field: "cid" | "pieceCid" | "pieceCidV2"): string {
  return (JSON.parse(stdout) as Record<typeof field, string>)[field];
}

/** Runs the contenders in turns, so that other load falls on all alike. Gives each one's median time and highest peak. */
export async function inTurns<const Contenders extends (() => Promise<Run>)[]>(
  rounds: number,
  ...contenders: Contenders
): Promise<{ [At in keyof Contenders]: Run }> {
  const all = contenders.map((contender) => ({ contender, runs: [] as Run[] }));
  for (let round = 0; round < rounds; round++) for (const { contender, runs } of all) runs.push(await contender());
  return all.map(({ runs }) => ({
    ...runs.sort((a, b) => a.seconds - b.seconds)[rounds >> 1],
    peakMemory: Math.max(...runs.map(({ peakMemory }) => peakMemory)),
  })) as { [At in keyof Contenders]: Run };
}

export function checkSame(what: string, ours: string, theirs: string | undefined): void {
  if (ours !== theirs) throw new Error(`The results differ for ${what}: ${ours} and ${theirs}.`);
}

export function peakText({ peakMemory }: Run): string {
  return `peak ${Math.round(peakMemory / MiB)} MiB`;
}

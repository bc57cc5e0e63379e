import { spawn } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { HoldfastError } from "../../formats/errors.ts";
import { findProcess, listProcesses, sendSignal } from "../../store/processes.ts";

export interface AnvilProcess {
  url: string;
  stop(): Promise<void>;
}

/**
 * Runs the command until standard input closes, which it does however this process ends. Anvil holds nothing worth
 * saving, so it is simply killed. The shell lets go of its output, so that the output ends when anvil does.
 */
const SUPERVISOR = `"$@" </dev/null & echo "pid $!"; exec >/dev/null 2>&1; read _; kill -9 $!; wait`;

const pidFile = (dir: string): string => join(dir, "anvil.pid");
const cacheFolder = (dir: string): string => join(dir, "anvil-cache");

function anvilBinary(): string {
  const name = `@foundry-rs/anvil-${process.platform}-${process.arch === "x64" ? "amd64" : process.arch}`;
  try {
    const wrapper = createRequire(import.meta.url).resolve("@foundry-rs/anvil/package.json");
    return join(dirname(createRequire(wrapper).resolve(`${name}/package.json`)), "bin", "anvil");
  } catch (cause) {
    throw new HoldfastError("anvil-missing", `The local chain needs the package ${name}, which is not installed.`, {
      cause,
    });
  }
}

/** Starts anvil on a free loopback port, in a process group of its own so that Ctrl-C does not reach it. */
export async function spawnAnvil(dir: string, options: string[]): Promise<AnvilProcess> {
  const command = [anvilBinary(), "--host", "127.0.0.1", "--port", "0", "--cache-path", cacheFolder(dir), ...options];
  const shell = spawn("/bin/sh", ["-c", SUPERVISOR, "sh", ...command], {
    cwd: dir,
    env: { HOME: dir },
    detached: true,
  });
  const closed = new Promise((resolve) => shell.on("close", resolve).on("error", resolve));
  shell.stdout.on("end", () => shell.stdin.destroy());
  shell.on("exit", (_, signal) => {
    if (signal && shell.pid) sendSignal(-shell.pid, "SIGKILL");
  });

  const stop = async (): Promise<void> => {
    shell.stdin.destroy();
    await closed;
    rmSync(pidFile(dir), { force: true });
  };

  let output = "";
  const ready = new Promise<{ pid: string; host: string }>((resolve) => {
    const collect = (chunk: Buffer): void => {
      output += chunk.toString();
      const pid = /^pid (\d+)\n/m.exec(output)?.[1];
      const host = /Listening on (\S+)\n/.exec(output)?.[1];
      if (!pid || !host) return;
      for (const stream of [shell.stdout, shell.stderr]) stream.off("data", collect).resume();
      resolve({ pid, host });
    };
    for (const stream of [shell.stdout, shell.stderr]) stream.on("data", collect);
  });

  const started = await Promise.race([ready, closed.then(() => undefined)]);
  if (!started) {
    const reason = output.split("\n").find((line) => line.trim() !== "" && !line.startsWith("pid ")) ?? "no output";
    throw new HoldfastError("anvil-failed", `Anvil did not start (${reason.trim()}).`);
  }
  try {
    writeFileSync(pidFile(dir), `${started.pid}\n${process.pid}\n`);
  } catch (error) {
    await stop();
    throw error;
  }
  return { url: `http://${started.host}`, stop };
}

/** Ends an anvil that an earlier run left behind, and refuses a folder whose chain is still running. */
export function endLeftoverAnvil(dir: string): void {
  const [noted, owner] = readPids(dir);
  // Process IDs are reused, so the command line must name this very folder. A kill may have come before the note.
  const anvils = listProcesses().filter(
    ({ pid, name, command }) => (pid === noted || name === "anvil") && command.includes(` ${cacheFolder(dir)} `),
  );
  for (const { pid, parent } of anvils) {
    // An orphan's shell has another parent, whoever has the owner's ID by now.
    if (owner && findProcess(parent)?.parent === owner) {
      throw new HoldfastError("chain-in-use", `The chain in ${dir} is already running in process ${owner}.`);
    }
    sendSignal(pid, "SIGKILL");
  }
}

function readPids(dir: string): number[] {
  try {
    return readFileSync(pidFile(dir), "utf8").split("\n").map(Number);
  } catch {
    return [];
  }
}

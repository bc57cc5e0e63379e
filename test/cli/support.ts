import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { scratchFolder, seededBytes, until } from "../support/helpers.ts";

export const BIN = join(import.meta.dirname, "../../bin/holdfast.js");

/** Starts the built command. Settings in the environment of whoever runs the tests do not reach it. */
export function launch(args, { env = {}, input, node = process.execPath, ...options } = {} as any) {
  const clean = Object.entries(process.env).filter(([name]) => !name.startsWith("HOLDFAST_"));
  const child = spawn(node, [BIN, ...args.map(String)], { env: { ...Object.fromEntries(clean), ...env }, ...options });
  const run = { child, stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (run.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (run.stderr += text));
  child.stdin.on("error", () => undefined).end(input);
  return Object.assign(run, { ended: once(child, "close").then(([code]) => ({ ...run, code })) });
}

export const holdfast = (args, options?) => launch(args, options).ended;

/** The one JSON value of a command that succeeds. */
export async function json(args, options?) {
  const { code, stdout, stderr } = await holdfast([...args, "--json"], options);
  expect(code, stderr).to.equal(0);
  return JSON.parse(stdout);
}

/** The sentence of a command that fails: its last line, with no stack trace before it and nothing on stdout. */
export async function refusal(args, options?) {
  const { code, stdout, stderr } = await holdfast([...args, "--json"], options);
  expect(code, stdout).to.equal(1);
  expect(stdout).to.equal("");
  expect(stderr).to.not.match(/^\s+at /m);
  return stderr.trimEnd().split("\n").at(-1);
}

export async function startDev(dir = scratchFolder(), options?, flags = []) {
  const run = launch(["dev", "--dir", dir, "--port", 0, "--json", ...flags], options);
  await until("the node is ready", () => run.stdout.endsWith("\n") || run.child.exitCode !== null);
  expect(run.child.exitCode, run.stderr).to.equal(null);
  const kill = (signal) => (run.child.kill(signal), run.ended);
  return { ...JSON.parse(run.stdout), dir, at: ["--dir", dir], kill, stop: () => kill("SIGTERM") };
}

/** The processes that name a folder in their command line, as Postgres and anvil do with their data. */
export function processesIn(folder) {
  const commands = execFileSync("ps", ["-ww", "-eo", "pid=,args="], { encoding: "utf8" }).split("\n");
  return commands.filter((command) => command.includes(folder));
}

export function fileWith(bytes, name = "file.bin") {
  const path = join(scratchFolder(), name);
  writeFileSync(path, bytes);
  return path;
}

/** A folder with what trips tools up: odd names, an empty file, an empty folder, a link and text of every kind. */
export function awkwardFolder() {
  const path = join(scratchFolder(), "my folder");
  mkdirSync(join(path, "ą ę", "empty"), { recursive: true });
  writeFileSync(join(path, "ą ę", "100% of it.bin"), seededBytes(2_500_000, "awkward"));
  writeFileSync(join(path, "nothing"), "");
  writeFileSync(join(path, "windows.txt"), Buffer.from("\ufeffone\r\ntwo \r\n", "utf16le"));
  symlinkSync("windows.txt", join(path, "link"));
  return path;
}

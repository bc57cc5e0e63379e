#!/usr/bin/env node
// Holdfast needs Node 24. On an older one it hands over to the copy that npm installed with it.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { constants } from "node:os";
import { fileURLToPath } from "node:url";
import { modernNode } from "./modern-node.js";

const main = new URL("../dist/bundles/main.js", import.meta.url);
const node = modernNode();
const args = process.argv.slice(2);
// On a large machine V8 would give a node's young objects 128 MiB, and let the others grow fourfold between collections.
const THRIFTY = ["--max-semi-space-size=16", "--heap-growing-percent=50"];
// Frees spent buffers with the young objects, after 32 MiB of them. Otherwise each 64 MiB costs a marking of the whole
// heap. Node refuses a flag that its V8 lacks, so these are only for the version that they were measured on.
const STREAMING = ["--scavenger-max-new-space-capacity-mb=8", "--no-concurrent-array-buffer-sweeping"];
const isMeasured = node !== process.execPath || process.versions.v8.startsWith("13.6.");
const flags = args.includes("dev") || args.includes("serve") ? [...THRIFTY, ...(isMeasured ? STREAMING : [])] : [];
const command = [...flags, fileURLToPath(main), ...args];

if (!existsSync(main) || !node) {
  console.error(
    node
      ? "Holdfast is not built; run `npm run setup` in its folder."
      : "Holdfast needs Node 24 or newer, and npm installed no copy of it for this platform.",
  );
  process.exitCode = 1;
} else if (node === process.execPath) {
  if (flags.length > 0) process.execve?.(node, [node, ...process.execArgv, ...command], process.env);
  await import(main.href);
} else {
  // The channel carries nothing. It closes when this process is killed, which tells the child to stop.
  const child = spawn(node, command, {
    stdio: ["inherit", "inherit", "inherit", "ipc"],
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
}

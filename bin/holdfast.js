#!/usr/bin/env node
// Holdfast needs Node 24. On an older one it hands over to the copy that npm installed with it.
import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { constants } from "node:os";
import { fileURLToPath } from "node:url";
import { modernNode } from "./modern-node.js";

const main = new URL("../dist/cli/main.js", import.meta.url);
const node = modernNode();

if (!existsSync(main) || !node) {
  console.error(
    node
      ? "Holdfast is not built; run `npm run setup` in its folder."
      : "Holdfast needs Node 24 or newer, and npm installed no copy of it for this platform.",
  );
  process.exitCode = 1;
} else if (node === process.execPath) {
  await import(main.href);
} else {
  // The channel carries nothing. It closes when this process is killed, which tells the child to stop.
  const child = spawn(node, [fileURLToPath(main), ...process.argv.slice(2)], {
    stdio: ["inherit", "inherit", "inherit", "ipc"],
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
  child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
}

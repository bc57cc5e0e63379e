import { createCipheriv, createHash } from "node:crypto";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { inspect } from "node:util";
import { pino } from "pino";
import { quickTmpdir } from "../../scripts/quick-tmpdir.js";

/** Silent unless TEST_LOG names a level. */
export const testLog = pino({ level: process.env.TEST_LOG ?? "silent" }, process.stderr);

const folders = [];
process.on("exit", () => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** An empty folder that is removed when the tests end. */
export const scratchFolder = () => folderIn(tmpdir());

/** The same, in memory where there is room. Tests that kill whatever writes there use the disk. */
export const quickFolder = () => folderIn(quickTmpdir());

function folderIn(parent) {
  const folder = mkdtempSync(join(parent, "holdfast-test-"));
  chmodSync(folder, 0o755);
  folders.push(folder);
  return folder;
}

/** Polls until `check` returns something truthy, and returns it. A throwing check counts as not yet. */
export async function until(what, check, timeout = 90_000) {
  const start = Date.now();
  const deadline = start + timeout;
  let last;
  while (Date.now() < deadline) {
    try {
      last = await check();
      if (last) return last;
    } catch (error) {
      last = error;
    }
    // A long wait is for a node, which changes no faster than it polls, and which every check costs work.
    await delay(Math.min(50 + (Date.now() - start) / 20, 200));
  }
  throw new Error(`Gave up waiting until ${what}; last saw ${inspect(last)}`);
}

/** The same pseudo-random bytes for the same seed. */
export function seededBytes(length, seed = 0) {
  const key = createHash("sha256").update(String(seed)).digest();
  return createCipheriv("aes-256-ctr", key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** The error that a promise rejects with. */
export async function rejection(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, got ${inspect(value)}`)),
    (error) => error,
  );
}

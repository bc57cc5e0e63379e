// Part of `npm run test:install`: follows the quick start in docs/solidity.md, whose files it takes from the page.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { root } from "./setup.js";

const TOOLS = ["hardhat", "@nomicfoundation/hardhat-ethers", "ethers", "solc"];
const MOST_LINES = 29;
/** So that a callback which never comes fails the check. */
const LONGEST_RUN_MS = 10 * 60_000;

/** What the page installs beside Holdfast, in the versions that the checkout has. */
export function consumerTools() {
  const { packages } = JSON.parse(readFileSync(join(root, "package-lock.json"), "utf8"));
  return TOOLS.map((name) => `${name}@${packages[`node_modules/${name}`].version}`);
}

/** `project` has Holdfast and the tools installed. */
export async function checkConsumer(project, env) {
  const page = readFileSync(join(root, "docs", "solidity.md"), "utf8");
  for (const [, path, text] of page.matchAll(/^`(\S+)`:\n\n```\w+\n([^]*?)```/gm)) {
    mkdirSync(dirname(join(project, path)), { recursive: true });
    writeFileSync(join(project, path), text);
  }
  const lines = readFileSync(join(project, "contracts", "Pinboard.sol"), "utf8").match(/\n/g).length;
  assert(lines <= MOST_LINES, `The consumer has ${lines} lines.`);

  const [holdfast, hardhat] = ["holdfast", "hardhat"].map((name) => join(project, "node_modules", ".bin", name));
  const stdio = ["ignore", "pipe", "inherit"];
  const run = (command, ...args) =>
    execFileSync(command, args, { cwd: project, env, stdio, encoding: "utf8", timeout: LONGEST_RUN_MS });
  const flags = ["dev", "--json", "--port", "0", "--dir", join(project, "node")];
  const dev = spawn(holdfast, flags, { env, stdio });
  const stopped = once(dev, "close");
  try {
    const output = createInterface(dev.stdout)[Symbol.asyncIterator]();
    writeFileSync(join(project, "hello.txt"), "Hello, Filecoin\n");
    const { cid } = JSON.parse(run(holdfast, "pack", "hello.txt", "-o", "hello.car", "--json"));
    const ready = await output.next();
    assert(!ready.done, "`holdfast dev` ended before it was ready.");
    writeFileSync(join(project, "dev.json"), ready.value);

    const printed = run(hardhat, "run", "scripts/pin.js", "--network", "local");
    assert.equal(printed.trim().split("\n").at(-1), `2 copies of ${cid} are proven.`);
    console.log(`In a new Hardhat project, a contract of ${lines} lines pinned a CID and got its callback.`);
  } finally {
    dev.kill();
    await stopped;
  }
}

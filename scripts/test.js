// `npm test [-- SUITE…]`: sets up, then runs each folder of test/ in a process of its own, three at a time.
// The interop, browser and cluster suites need programs of the system, so they run only when named, or with `--all`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { clearTimeout, setTimeout } from "node:timers";
import { ROOMY_HEAP, root, setup, toolEnvironment } from "./setup.js";

// Suites often wait on their chains and providers, so three keep two cores busy. More only add nodes that poll.
const AT_ONCE = 3;
// A suite that would outlast the others runs as several processes.
const PARTS = { pipeline: 2 };
// A suite that leaves a timer or a socket open fails after this long, rather than hang.
const LINGER_MS = 90_000;
// The longest go first, so that the lanes finish together.
const SLOWEST = [
  "cli",
  "pipeline",
  "cluster",
  "service",
  "browser",
  "retrieval",
  "contracts",
  "decade",
  "store",
  "oracle",
  "devnet",
  "indexer",
  "edge",
  "formats",
  "sdk",
  "spaces",
];

const node = setup();
const all = readdirSync(join(root, "test")).filter((name) => name !== "support");
const asked = process.argv.slice(2).filter((name) => name !== "--all");
const unknown = asked.find((name) => !all.includes(name));
if (unknown) {
  console.error(`There is no suite ${unknown}; choose from ${all.join(", ")}.`);
  process.exit(1);
}
const BY_NAME_ONLY = ["interop", "browser", "cluster"];
const usual = process.argv.includes("--all") ? all : all.filter((name) => !BY_NAME_ONLY.includes(name));
const queue = (
  asked.length > 0 ? asked : [...new Set([...SLOWEST, ...usual])].filter((name) => usual.includes(name))
).flatMap(partsOf);
const totals = { passing: 0, failing: 0, pending: 0 };

function partsOf(name) {
  const count = PARTS[name];
  if (!count) return [{ name, files: [`test/${name}/**/*.test.ts`] }];
  const files = readdirSync(join(root, "test", name), { recursive: true })
    .filter((file) => file.endsWith(".test.ts"))
    .sort()
    .map((file) => `test/${name}/${file}`);
  const border = (part) => Math.floor((part * files.length) / count);
  return Array.from({ length: count }, (_, part) => ({
    name: `${name} (${part + 1} of ${count})`,
    files: files.slice(border(part), border(part + 1)),
  }));
}

async function runSuite({ name, files }) {
  const args =
    name === "contracts"
      ? ["node_modules/.bin/hardhat", "test", "mocha"]
      : ["node_modules/mocha/bin/mocha.js", "--forbid-only", ...files];
  const env = { ...toolEnvironment, CI: "true", NO_COLOR: "1", PATH: dirname(node) + delimiter + process.env.PATH };
  // Hundreds of processes load the same modules.
  env.NODE_COMPILE_CACHE = join(root, "cache", "node");
  // Hardhat's engine would give its memory back to the system after each call, and have it cleared for the next.
  if (name === "contracts") env.MIMALLOC_PURGE_DELAY = "-1";
  console.log(`Running test/${name}…`);
  // The formats suite measures the memory that is held between collections.
  const flags = name === "formats" ? [] : ROOMY_HEAP;
  const child = spawn(node, [...flags, ...args], { cwd: root, env, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  let lingering;
  const endLingering = () => {
    output += "The suite's tests have ended, but something that they started is still running.\n";
    child.kill("SIGKILL");
  };
  const collect = (text) => {
    output += text;
    if (/^ {2}\d+ passing/m.test(output)) lingering ??= setTimeout(endLingering, LINGER_MS);
  };
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding("utf8").on("data", collect);
  const [status] = await once(child, "close");
  clearTimeout(lingering);
  console.log(`\n── test/${name} ──\n${output}`);

  const count = (kind) => Number(new RegExp(`^ {2}(\\d+) ${kind}`, "m").exec(output)?.[1] ?? 0);
  for (const kind of Object.keys(totals)) totals[kind] += count(kind);
  // A suite that crashed, or ran nothing, has failed even though no test says so.
  if ((status !== 0 || count("passing") === 0) && count("failing") === 0) totals.failing++;
}

await Promise.all(
  Array.from({ length: AT_ONCE }, async () => {
    while (queue.length > 0) await runSuite(queue.shift());
  }),
);
console.log(`${totals.passing} passed, ${totals.failing} failed, ${totals.pending} skipped`);
process.exitCode = totals.failing > 0 ? 1 : 0;

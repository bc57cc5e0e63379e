// Installs and builds whatever is missing or out of date. It is plain JavaScript with no dependencies, because it
// runs first, on whichever Node the machine has. All it prints goes to stderr.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { modernNode } from "../bin/modern-node.js";

export const root = dirname(dirname(fileURLToPath(import.meta.url)));
export const toolEnvironment = { ...process.env, HARDHAT_DISABLE_TELEMETRY: "true" };
/** For Node: a heap that starts large spares a busy process most of its collections. */
export const ROOMY_HEAP = ["--min-semi-space-size=32", "--initial-old-space-size=512", "--no-flush-bytecode"];

const SOURCE_FOLDERS = ["formats", "chain", "client", "store", "indexer", "oracle", "api", "devnet", "cli"];
const STAMPS = join(root, "cache", "stamps");
// No dependency needs its install script, and this package's own would call us again.
const NPM_FLAGS = [
  "--ignore-scripts",
  "--include=dev",
  "--include=optional",
  "--global=false",
  "--dry-run=false",
  "--loglevel=error",
];

/** Gives the path of a Node 24 or newer, with which to run everything else. */
export function setup() {
  const node = installPackages();
  const contractSources = ["contracts", "devnet/contracts", "hardhat.config.ts", "scripts/build-contracts.ts"];
  whenChanged("contracts", contractSources, ["chain/generated", "devnet/generated"], () => {
    run("Compiling the contracts", node, ["scripts/build-contracts.ts"]);
  });
  const scripts = ["scripts/build-modules.ts", "scripts/build-bundles.ts", "scripts/licences.ts"];
  const sources = [...SOURCE_FOLDERS, "tsconfig.json", "tsconfig.build.json", ...scripts];
  whenChanged("dist", sources, ["dist/bundles"], () => {
    const built = existsSync(join(root, "dist")) ? readdirSync(join(root, "dist")) : [];
    for (const name of built) if (name !== "web") rmSync(join(root, "dist", name), { recursive: true });
    run("Compiling TypeScript", node, ["scripts/build-modules.ts", ...SOURCE_FOLDERS]);
    const tsc = [...ROOMY_HEAP, "node_modules/typescript/bin/tsc"];
    run("Writing the SDK's types", node, [...tsc, "--project", "tsconfig.build.json"]);
    run("Bundling packages for the command", node, ["scripts/build-bundles.ts"]);
  });
  const webSources = ["web", "client", "chain", "formats", "scripts/build-web.ts", "scripts/licences.ts"];
  whenChanged("web", webSources, ["dist/web/index.html"], () => {
    run("Building the web app", node, ["scripts/build-web.ts"]);
  });
  return node;
}

function installPackages() {
  const { dependencies, devDependencies } = readJson("package.json");
  const isInstalled = ([name, version]) =>
    existsSync(join(root, "node_modules", name, "package.json")) &&
    readJson(join("node_modules", name, "package.json")).version === version;
  if (!Object.entries({ ...dependencies, ...devDependencies }).every(isInstalled)) {
    npm("Installing packages", process.execPath, ["ci"]);
  }

  const node = modernNode();
  if (!node) fail("Holdfast needs Node 24 or newer, and npm has no copy of it for this platform.");
  // On an older Node, npm silently leaves out the native engine that Hardhat needs.
  const engines = readdirSync(join(root, "node_modules", "@nomicfoundation"));
  if (!engines.some((name) => name.startsWith("edr-")))
    npm("Installing Hardhat's engine", node, ["install", "--no-save"]);
  return node;
}

function npm(what, node, args) {
  const cli = process.env.npm_execpath;
  if (cli?.endsWith("npm-cli.js")) run(what, node, [cli, ...args, ...NPM_FLAGS]);
  else run(what, "npm", [...args, ...NPM_FLAGS], { PATH: dirname(node) + delimiter + process.env.PATH });
}

function whenChanged(name, sources, outputs, build) {
  const hash = createHash("sha256");
  for (const file of ["package.json", ...sources].flatMap(filesIn))
    hash.update(file).update(readFileSync(join(root, file)));
  const digest = hash.digest("hex");
  const stamp = join(STAMPS, name);
  const isBuilt = [stamp, ...outputs.map((output) => join(root, output))].every((path) => existsSync(path));
  if (isBuilt && readFileSync(stamp, "utf8") === digest) return;
  rmSync(stamp, { force: true });
  build();
  mkdirSync(STAMPS, { recursive: true });
  writeFileSync(stamp, digest);
}

function filesIn(path) {
  if (!statSync(join(root, path)).isDirectory()) return [path];
  return readdirSync(join(root, path))
    .sort()
    .flatMap((name) => filesIn(join(path, name)));
}

function run(what, command, args, environment = {}) {
  console.error(`${what}…`);
  // CI keeps Hardhat from fetching its banner.
  const env = { ...toolEnvironment, CI: "true", ...environment };
  const { status } = spawnSync(command, args, { cwd: root, env, stdio: ["ignore", 2, 2] });
  if (status !== 0) fail(`${what} failed.`);
}

function readJson(path) {
  return JSON.parse(readFileSync(join(root, path), "utf8"));
}

function fail(message) {
  console.error(message);
  process.exit(1);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  if (process.argv.includes("--no-build")) installPackages();
  else setup();
}

// `npm run test:install`: installs Holdfast outside the checkout as its users do, from a tarball and from a git URL,
// and runs the demo from each, then a dApp's contract against the tarball. The git install sees only what is committed.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { modernNode } from "../bin/modern-node.js";
import { checkConsumer, consumerTools } from "./check-consumer.js";
import { quickTmpdir } from "./quick-tmpdir.js";
import { root } from "./setup.js";

// npm has put the checkout's own Node and settings into the environment; a user has neither.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/.test(name)),
);
env.PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);
// The git install builds everything again, but solc need not answer the same question twice.
env.EARLIER_SOLC_BUILDS = join(root, "artifacts", "build-info");

const scratch = mkdtempSync(join(quickTmpdir(), "holdfast-install-"));
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });
const npm = (cwd, ...args) =>
  run(cwd, "npm", ...args, "--loglevel=error", "--no-audit", "--no-fund", "--prefer-offline");

function checkDemo(what, command) {
  const { state, replicas, seconds } = JSON.parse(run(scratch, command, "demo", "--json"));
  assert.equal(state, "stored");
  assert.equal(replicas.filter((replica) => replica.state === "active").length, 3);
  console.log(`Installed from ${what}, the demo stored its sample and got it back in ${seconds} s.`);
}

try {
  const tarball = npm(root, "pack", "--pack-destination", scratch).trim().split("\n").at(-1);
  npm(scratch, "install", "--global", "--prefix", join(scratch, "global"), `./${tarball}`);
  checkDemo("a tarball", join(scratch, "global", "bin", "holdfast"));

  const project = join(scratch, "project");
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{ "type": "module" }\n');
  // Both installs have the same dependencies. npm keeps what fits of those it has just fetched, and removes the rest.
  renameSync(join(scratch, "global/lib/node_modules/holdfast/node_modules"), join(project, "node_modules"));
  npm(project, "install", `git+${pathToFileURL(root)}`);
  checkDemo("a git URL", join(project, "node_modules", ".bin", "holdfast"));
  const packing = 'import { pack } from "holdfast"; console.log((await pack(new Uint8Array())).cid);';
  assert.match(run(project, "node", "--input-type=module", "--eval", packing), /^bafkrei/);

  // Unlike Holdfast, Hardhat brings no newer Node of its own. CI keeps it from fetching its banner.
  const PATH = dirname(modernNode()) + delimiter + env.PATH;
  Object.assign(env, { PATH, CI: "true", HARDHAT_DISABLE_TELEMETRY: "true" });
  // The tarball takes the git install's place, whose dependencies stay.
  npm(project, "install", `holdfast@file:${join(scratch, tarball)}`, ...consumerTools());
  await checkConsumer(project, env);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}

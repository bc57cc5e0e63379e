import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { scratchFolder, until } from "../support/helpers.ts";

const KUBO = process.env.HOLDFAST_KUBO || "ipfs";
const OLDEST_MINOR_VERSION = 40;
const LOOPBACK_ONLY = ["/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/udp/0/quic-v1"];

let starting;

globalThis.after?.("stop the shared Kubo", async () => (await starting?.catch(() => undefined))?.stop());

/** One for the suite. */
export const sharedKubo = () => (starting ??= startKubo());

/** Turns off everything with which Kubo would contact another machine. */
function isolate(config) {
  const off = { Enabled: false };
  Object.assign(config, {
    Addresses: { ...config.Addresses, Swarm: LOOPBACK_ONLY, API: "/ip4/127.0.0.1/tcp/0", Gateway: [] },
    Bootstrap: [],
    AutoConf: off,
    AutoTLS: off,
    AutoNAT: { ServiceMode: "disabled" },
    Discovery: { MDNS: off },
    DNS: { Resolvers: {} },
    HTTPRetrieval: off,
    Ipns: { ...config.Ipns, DelegatedPublishers: [] },
    Plugins: { Plugins: { telemetry: { Disabled: true } } },
    Provide: off,
    Routing: { Type: "none", DelegatedRouters: [] },
    Version: { SwarmCheckEnabled: false },
  });
  Object.assign(config.Swarm, {
    DisableNatPortMap: true,
    EnableHolePunching: false,
    RelayClient: off,
    RelayService: off,
    Transports: { Network: { Relay: false } },
  });
  return config;
}

/** Real Kubo with a repository of its own, on loopback and with no peers. `change` may edit its configuration. */
export async function startKubo(change = (config) => config) {
  const repository = scratchFolder();
  const env = { PATH: process.env.PATH, HOME: repository, IPFS_PATH: repository, IPFS_TELEMETRY: "off" };
  // For the test of its MFS policy, which otherwise looks every 30 s.
  env.MFS_PIN_POLL_INTERVAL = "1s";
  const run = (args) => promisify(execFile)(KUBO, args.map(String), { env, maxBuffer: 64 << 20, encoding: "buffer" });
  const ipfs = async (...args) => (await run(args)).stdout.toString().trim();

  const version = await ipfs("version", "--number").catch(() => undefined);
  const [major, minor] = version?.split(".").map(Number) ?? [];
  if (!(major > 0 || minor >= OLDEST_MINOR_VERSION)) {
    const found = version === undefined ? `${KUBO} cannot be run` : `${KUBO} is version ${version}`;
    throw new Error(
      `These tests need Kubo 0.${OLDEST_MINOR_VERSION} or newer, but ${found}; put ipfs on PATH or name it in HOLDFAST_KUBO.`,
    );
  }

  await ipfs("init", "--empty-repo", "--profile", "test,autoconf-off,unixfs-v1-2025");
  const configFile = join(repository, "config");
  writeFileSync(configFile, JSON.stringify(change(isolate(JSON.parse(readFileSync(configFile, "utf8"))))));

  const daemon = spawn(KUBO, ["daemon", "--migrate=false"], { env, stdio: ["ignore", "pipe", "pipe"] });
  const ended = once(daemon, "close");
  const kill = () => daemon.kill("SIGKILL");
  process.once("exit", kill);
  let output = "";
  for (const stream of [daemon.stdout, daemon.stderr]) stream.on("data", (text) => (output += text));
  await until("Kubo is ready", () => output.includes("Daemon is ready") || daemon.exitCode !== null);
  if (daemon.exitCode !== null) throw new Error(`Kubo did not start:\n${output}`);

  const { ID: peerId, Addresses: addresses } = JSON.parse(await ipfs("id"));
  return {
    ...{ ipfs, peerId, addresses },
    bytes: async (...args) => (await run(args)).stdout,
    add: (path, ...flags) => ipfs("add", "--recursive", "--quieter", ...flags, path),
    stop: () => (kill(), ended),
  };
}

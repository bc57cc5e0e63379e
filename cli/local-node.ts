// A node together with a local network of its own: what `dev` and `demo` run.
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { type Logger, pino } from "pino";
import { privateKeyToAccount } from "viem/accounts";
import type { Deployment } from "../chain/contracts.ts";
import { deployContracts } from "../chain/deploy.ts";
import { LOCAL_JOB_TERMS } from "../chain/job-terms.ts";
import { createLotus } from "../chain/lotus.ts";
import type { FundedAccount } from "../devnet/chain/types.ts";
import { type Devnet, type DevnetOptions, startDevnet } from "../devnet/network.ts";
import { HoldfastError } from "../formats/errors.ts";
import { TASK } from "../oracle/context.ts";
import type { Hunters } from "../oracle/hunt/hunters.ts";
import type { Database } from "../store/database.ts";
import { type DataDirectory, openDataDirectory } from "../store/directory.ts";
import { readTextIfPresent, writeDurably } from "../store/files.ts";
import { countDue } from "../store/tasks/schedule.ts";
import { deploymentFile } from "./deployment-file.ts";
import { handOver } from "./hand-over.ts";
import { type LocalHunting, startLocalHunters } from "./local-hunters.ts";
import { announcedNode, announceNode, withdrawNode } from "./node-file.ts";
import { type Node, openNodeDatabase, startNode } from "./node.ts";
import { choosePorts, type Ports } from "./ports.ts";
import type { Settings } from "./settings.ts";

export interface LocalNodeOptions extends Pick<DevnetOptions, "profiles" | "chain"> {
  dir: string;
  port: number;
  settings: Settings;
  /** For a new network's contracts, in epochs. */
  proofPeriod?: number;
  /** How the providers hunt for bounties; with `false` they do not. */
  hunters?: LocalHunting | false;
}

export interface LocalNode extends Node {
  devnet: Devnet;
  deployment: Deployment;
  /** For users. The oracle and the deployer have others, so that nobody takes their nonces. */
  accounts: FundedAccount[];
  logFile: string;
  hunters: Pick<Hunters, "idle">;
}

const LOCK_ATTEMPTS = 20;
const LOCK_PAUSE_MS = 200;
const LONGEST_SURVEY_MS = 10_000;
const SURVEY_POLL_MS = 25;

export async function startLocalNode(options: LocalNodeOptions): Promise<LocalNode> {
  const { dir, port, settings, hunters: hunting = {}, ...network } = options;
  await using parts = new AsyncDisposableStack();
  const directory = await lockDirectory(dir);
  parts.defer(() => directory.release());
  await withdrawNode(dir);
  const portsFile = join(dir, "ports.json");
  const ports = await choosePorts(port, await readJson<Ports>(portsFile));
  await writeDurably(portsFile, JSON.stringify(ports));
  const logFile = join(dir, "node.log");
  const log = pino({ level: settings.logLevel }, pino.destination({ dest: logFile, sync: true, mode: 0o600 }));

  // Side by side, and each is stopped if the other fails.
  const opening = openNodeDatabase(dir, settings, log).then((database) => parts.use(database));
  const starting = startNetwork(parts, { ...network, dir: join(dir, "devnet"), port: ports.rpc, log }, settings);
  await Promise.allSettled([opening, starting]);
  const [database, { devnet, deployment, oracle, accounts }] = await Promise.all([opening, starting]);

  const { rpcUrl } = devnet.chain;
  const account = privateKeyToAccount(oracle.privateKey);
  const hunters = hunting
    ? await startLocalHunters(parts, {
        dir: join(dir, "devnet", "hunters"),
        devnet,
        deployment,
        settings,
        hunting,
        log,
      })
    : { isBusy: () => false, idle: () => Promise.resolve() };
  const { isBusy: isBusyBeside } = hunters;
  const node = parts.use(
    await startNode({ dir, database, ports, rpcUrl, deployment, account, settings, log, isBusyBeside }),
  );
  await untilProvidersSampled(node.context.db);
  await announceNode(dir, { api: node.api, token: node.token });
  parts.defer(() => withdrawNode(dir));
  return handOver(parts, { ...node, devnet, deployment, accounts, logFile, hunters });
}

/** A node that holds the lock but has not announced itself is starting or stopping, so it is given a moment. */
async function lockDirectory(dir: string): Promise<DataDirectory> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await openDataDirectory(dir);
    } catch (error) {
      const isLocked = error instanceof HoldfastError && error.code === "data-directory-locked";
      if (!isLocked || attempt === LOCK_ATTEMPTS || (await announcedNode(dir))) throw error;
      await delay(LOCK_PAUSE_MS);
    }
  }
}

/** So that the first request finds every provider, and that their pings are not taken while the node is under load. */
async function untilProvidersSampled(db: Database): Promise<void> {
  const deadline = performance.now() + LONGEST_SURVEY_MS;
  while ((await countDue(db, 0, TASK.survey)) > 0 && performance.now() < deadline) await delay(SURVEY_POLL_MS);
}

async function startNetwork(
  parts: AsyncDisposableStack,
  options: DevnetOptions & { log: Logger; proofPeriod?: number },
  { pollMs, publicHosts }: Settings,
): Promise<{ devnet: Devnet; deployment: Deployment; oracle: FundedAccount; accounts: FundedAccount[] }> {
  const devnet = await startDevnet({ ...options, allowPublic: publicHosts });
  parts.defer(() => devnet.stop());
  const accounts = [...devnet.chain.accounts];
  const [deployer, oracle] = accounts.splice(-2);
  if (!deployer || !oracle) throw new Error("The local chain has too few accounts.");

  const deployment = await deployContracts(createLotus(devnet.chain.rpcUrl, { pollMs }), {
    keeper: deploymentFile(join(options.dir, "deployment.json")),
    deployer: privateKeyToAccount(deployer.privateKey),
    defaultOracle: oracle.address,
    proofPeriod: options.proofPeriod,
    jobTerms: LOCAL_JOB_TERMS,
  });
  for (const provider of devnet.providers) await provider.allowMarket(deployment.contracts.ReplicaBounties);
  return { devnet, deployment, oracle, accounts };
}

async function readJson<Value>(path: string): Promise<Value | undefined> {
  const text = await readTextIfPresent(path);
  try {
    return text === undefined ? undefined : (JSON.parse(text.trim()) as Value);
  } catch {
    throw new HoldfastError("bad-data-directory", `${path} is damaged: it is not JSON.`);
  }
}

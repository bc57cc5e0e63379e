// A node together with a local network of its own: what `dev` and `demo` run.
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { privateKeyToAccount } from "viem/accounts";
import type { Deployment } from "../chain/contracts.ts";
import { deployContracts } from "../chain/deploy.ts";
import { type JobTerms, LOCAL_JOB_TERMS } from "../chain/job-terms.ts";
import { createLotus } from "../chain/lotus.ts";
import { actorName } from "../chain/networks.ts";
import type { FundedAccount } from "../devnet/chain/types.ts";
import { startInbox } from "../devnet/inbox.ts";
import { type Devnet, type DevnetOptions, startDevnet } from "../devnet/network.ts";
import { ROLES } from "../formats/roles.ts";
import { TASK } from "../oracle/context.ts";
import type { Hunters } from "../oracle/hunt/hunters.ts";
import type { Database } from "../store/database.ts";
import { countDue } from "../store/tasks/schedule.ts";
import { deploymentFile } from "./deployment-file.ts";
import { claimDirectory, DEV_CLAIM } from "./directory-claim.ts";
import { handOver } from "./hand-over.ts";
import { endowLocalDao, localCharter } from "./local-dao.ts";
import { type LocalHunting, startLocalHunters } from "./local-hunters.ts";
import { addLocalRoutes } from "./local-routes.ts";
import { logFileAt, openLog } from "./log.ts";
import { announceNode, withdrawNode } from "./node-file.ts";
import { type Node, openNodeDatabase, startNode } from "./node.ts";
import { occupyDirectory } from "./occupy.ts";
import { choosePorts, LOOPBACK } from "./ports.ts";
import { LOCAL_SETTINGS, type Settings } from "./settings.ts";

export interface LocalNodeOptions extends Pick<DevnetOptions, "profiles" | "chain"> {
  dir: string;
  port: number;
  settings: Settings;
  /** For a new network's contracts, in epochs. */
  proofPeriod?: number;
  jobTerms?: JobTerms;
  /** How the providers hunt for bounties; with `false` they do not. */
  hunters?: LocalHunting | false;
}

export interface LocalNode extends Node {
  devnet: Devnet;
  deployment: Deployment;
  /** For users. The oracle and the deployer have others, so that nobody takes their nonces. */
  accounts: FundedAccount[];
  logFile: string;
  /** Where its mail can be read, unless smtp_url names another server. */
  inbox: string;
  hunters: Pick<Hunters, "idle">;
}

const LOCAL_SENDER = "holdfast@localhost";
const LONGEST_SURVEY_MS = 10_000;
const SURVEY_POLL_MS = 25;

export async function startLocalNode(options: LocalNodeOptions): Promise<LocalNode> {
  const { dir, port, settings, hunters: hunting = {}, ...network } = options;
  await using parts = new AsyncDisposableStack();
  await occupyDirectory(parts, dir);
  await claimDirectory(dir, DEV_CLAIM);
  const ports = await choosePorts(dir, port, { api: LOOPBACK, gateway: LOOPBACK, rpc: LOOPBACK });
  const logFile = join(dir, "node.log");
  const log = openLog({ settings, roles: ROLES, destination: logFileAt(logFile) });

  // Side by side, and each is stopped if the other fails.
  const opening = openNodeDatabase(dir, settings, log).then((database) => parts.use(database));
  const gateway = `http://${LOOPBACK}:${ports.gateway}`;
  const starting = startNetwork(
    parts,
    { ...network, dir: join(dir, "devnet"), port: ports.rpc, gateway, log },
    settings,
  );
  await Promise.allSettled([opening, starting]);
  const [database, { devnet, deployment, oracle, accounts }] = await Promise.all([opening, starting]);

  const rpc = { url: devnet.chain.rpcUrl };
  const endpoints = { apiHost: LOOPBACK, gatewayHost: LOOPBACK, publicRpcUrl: rpc.url };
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
  const providers = devnet.providers.map(({ id }) => actorName(id, deployment.chainId));
  const inbox = parts.use(await startInbox(log));
  const node = parts.use(
    await startNode({
      ...{ dir, database, ports, rpc, endpoints, deployment, account, log, isBusyBeside },
      addRoutes: (server) => addLocalRoutes(server, database.db, { accounts, providers }),
      settings: {
        smtpUrl: inbox.smtpUrl,
        mailFrom: LOCAL_SENDER,
        ...withLocalIndex(settings, devnet.ipni),
        roles: [...ROLES],
      },
    }),
  );
  await untilProvidersSampled(node.context.db);
  await announceNode(dir, { api: node.api, token: node.token });
  parts.defer(() => withdrawNode(dir));
  return handOver(parts, { ...node, devnet, deployment, accounts, logFile, inbox: inbox.url, hunters });
}

/** Only in place of the preset's own lists: an empty one that the operator gives means none. */
function withLocalIndex(settings: Settings, ipni: string): Settings {
  const orLocal = (name: "routers" | "announceTo"): string[] =>
    settings[name] === LOCAL_SETTINGS[name] ? [ipni] : settings[name];
  return { ...settings, routers: orLocal("routers"), announceTo: orLocal("announceTo") };
}

/** So that the first request finds every provider, and that their pings are not taken while the node is under load. */
async function untilProvidersSampled(db: Database): Promise<void> {
  const deadline = performance.now() + LONGEST_SURVEY_MS;
  while ((await countDue(db, 0, TASK.survey)) > 0 && performance.now() < deadline) await delay(SURVEY_POLL_MS);
}

async function startNetwork(
  parts: AsyncDisposableStack,
  options: DevnetOptions & { log: Logger; proofPeriod?: number; jobTerms?: JobTerms; gateway: string },
  { pollMs, publicHosts }: Settings,
): Promise<{ devnet: Devnet; deployment: Deployment; oracle: FundedAccount; accounts: FundedAccount[] }> {
  const devnet = await startDevnet({
    ...options,
    chain: { shortCut: true, ...options.chain },
    allowPublic: publicHosts,
  });
  parts.defer(() => devnet.stop());
  const accounts = [...devnet.chain.accounts];
  const [deployer, oracle] = accounts.splice(-2);
  if (!deployer || !oracle) throw new Error("The local chain has too few accounts.");

  const lotus = createLotus(devnet.chain.rpcUrl, { pollMs });
  const keeper = deploymentFile(join(options.dir, "deployment.json"));
  const deployment = await deployContracts(lotus, {
    keeper,
    deployer: privateKeyToAccount(deployer.privateKey),
    defaultOracle: oracle.address,
    proofPeriod: options.proofPeriod,
    jobTerms: options.jobTerms ?? LOCAL_JOB_TERMS,
    dao: await localCharter(keeper, accounts, options.gateway),
  });
  await endowLocalDao(lotus, deployment, privateKeyToAccount(deployer.privateKey));
  for (const provider of devnet.providers) await provider.allowMarket(deployment.contracts.ReplicaBounties);
  return { devnet, deployment, oracle, accounts };
}

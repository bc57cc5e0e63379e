// What the doctor checks, in the order of its report.
import { pino } from "pino";
import type { Address } from "viem";
import { connectContracts, type Contracts, type Deployment } from "../../chain/contracts.ts";
import { checkDeployment } from "../../chain/deployment-check.ts";
import { createLotus, type Lotus } from "../../chain/lotus.ts";
import { Configuration, type Sources } from "../config/configuration.ts";
import { claimedOracle, serveClaim } from "../directory-claim.ts";
import { readEndpoints } from "../endpoints.ts";
import { oracleAccount } from "../keys.ts";
import { deploymentOn, type NamedNetwork, requireChain, rpcFor } from "../network.ts";
import { PRESETS } from "../presets.ts";
import { readSettings, type Settings } from "../settings.ts";
import { fallbackChecks } from "./fallbacks.ts";
import { checkContentStore } from "./content-store.ts";
import { checkNode, findRunning } from "./node.ts";
import { checkProviders } from "./providers.ts";
import { checkPublicUrl, FORWARD } from "./public-url.ts";
import { type Check, ok, type Verdict } from "./report.ts";
import { checkHistory, checkMethods, checkSync } from "./rpc.ts";
import { checkDirectory, checkEmbeddedDatabase, checkExternalDatabase, checkRedis, sharedToken } from "./storage.ts";
import { checkEscrow, checkFunds, checkRole } from "./wallet.ts";
import { PATIENCE_MS, within } from "./within.ts";

/** The parts that can be wrong by themselves are read inside the checks, so that one fault does not hide the others. */
interface Setup {
  network: NamedNetwork;
  settings: Settings;
  configuration: Configuration;
  deployment: () => Promise<Deployment>;
  /** Absent without the role `deals`, as the key is. */
  oracle?: () => Promise<Address>;
}

/** A busy gateway can be slow, and mainnet's lists of miners are long. */
const CALL_TIMEOUT_MS = 60_000;

export function listChecks(network: NamedNetwork, dir: string, port: number, sources: Sources): Check[] {
  const configuration = Configuration.from(sources);
  const settings = readSettings(PRESETS[network.name].settings, configuration.without("databaseUrl", "redisUrl"));
  const oracle = memoized(async () => (await oracleAccount(configuration, network.chainId)).address);
  const setup: Setup = {
    network,
    configuration,
    settings,
    deployment: memoized(() => deploymentOn(network)),
    oracle: settings.roles.includes("deals") ? oracle : undefined,
  };
  return [...fileChecks(setup), ...chainChecks(setup), ...nodeChecks(setup, dir, port)];
}

function fileChecks({ network, configuration, deployment, oracle }: Setup): Check[] {
  return [
    {
      name: "key",
      remedy: `Give the oracle's key in ${configuration.nameOf("oracleKeyFile")} or HOLDFAST_ORACLE_KEY.`,
      run: async () => ok(oracle ? `The oracle is ${await oracle()}.` : "Only the role deals needs one."),
    },
    {
      name: "deployment",
      remedy: deploymentRemedy(configuration),
      run: async () => ok(`${network.deploymentPath} starts at epoch ${(await deployment()).fromEpoch}.`),
    },
  ];
}

function chainChecks({ network, settings, configuration, deployment, oracle }: Setup): Check[] {
  function lotus(timeoutMs = CALL_TIMEOUT_MS): Lotus {
    const { url, token } = rpcFor(network.chainId, configuration);
    return createLotus(url, { token, timeoutMs });
  }
  const contracts = async (): Promise<Contracts> => connectContracts(lotus(), await deployment());
  const rpcName = configuration.nameOf("rpcUrl");
  const rpcRemedy = `Check ${rpcName} and ${configuration.nameOf("rpcToken")}.`;
  const check = (name: string, needs: string[], run: Check["run"], remedy = rpcRemedy): Check => ({
    name,
    needs,
    run,
    remedy,
  });

  async function chain(): Promise<Verdict> {
    await requireChain(lotus(), network);
    return ok(`It is on chain ${network.chainId} (${network.name}).`);
  }
  async function code(): Promise<Verdict> {
    const found = await deployment();
    await checkDeployment(lotus(), found);
    return ok(`${Object.keys(found.contracts).join(", ")} are this release's, and wired to each other.`);
  }
  const walletChecks = (address: () => Promise<Address>): Check[] => [
    check("oracle", ["contracts", "key"], async () => checkRole(await contracts(), await address())),
    check("wallet", ["chain", "key"], async () => checkFunds(lotus(), await address(), settings)),
    check("escrow", ["contracts", "key"], async () =>
      checkEscrow(lotus(), await contracts(), await address(), settings),
    ),
  ];
  return [
    check("rpc", [], async () => checkSync(lotus(PATIENCE_MS), PRESETS[network.name].maxHeadAgeMs)),
    check("chain", ["rpc"], chain, `Correct --network or ${rpcName}.`),
    ...fallbackChecks(network, settings, configuration, deployment),
    check("methods", ["chain"], () => checkMethods(lotus())),
    check("contracts", ["chain", "deployment"], code, deploymentRemedy(configuration)),
    check(
      "logs",
      ["contracts"],
      async () => checkHistory(lotus(), await deployment(), settings.confirmations),
      "Use a node that indexes events and keeps recent state.",
    ),
    ...(oracle ? walletChecks(oracle) : []),
    check(
      "providers",
      ["methods"],
      () => checkProviders(lotus(), settings),
      `Use a node that lists miners, or name some in ${configuration.nameOf("allowProviders")}.`,
    ),
  ];
}

function nodeChecks({ settings, configuration, deployment, oracle }: Setup, dir: string, port: number): Check[] {
  const { publicHosts, confirmations } = settings;
  const isExternal = Boolean(configuration.given("databaseUrl")?.text);
  const log = pino({ level: "silent" });
  const running = memoized(() => findRunning(dir));
  const queue: Check = {
    name: "queue",
    remedy: `Check ${configuration.nameOf("redisUrl")}.`,
    run: async () => checkRedis(configuration.get("redisUrl") ?? ""),
  };
  return [
    {
      name: "directory",
      needs: ["deployment", "key"],
      remedy: "Choose another with --dir.",
      run: async () => checkDirectory(dir, serveClaim(await deployment(), await (oracle?.() ?? claimedOracle(dir)))),
    },
    {
      name: "node",
      needs: ["directory"],
      remedy: "See its log, and restart it.",
      async run() {
        const node = await running();
        return node ? checkNode(node, await deployment(), await oracle?.(), confirmations) : ok("No node is running.");
      },
    },
    {
      name: "database",
      needs: [isExternal ? "deployment" : "directory"],
      remedy: isExternal
        ? `Check ${configuration.nameOf("databaseUrl")}.`
        : "See the log in the data directory's `postgres` folder.",
      async run() {
        const databaseUrl = configuration.get("databaseUrl");
        if (databaseUrl) return checkExternalDatabase(databaseUrl, await deployment(), log);
        const node = (await running())?.node;
        if (!node) return checkEmbeddedDatabase(dir, await deployment(), log);
        // Only the node knows where its database listens, and its health comes from there.
        await within("The node", node.health());
        return ok("The embedded database answers.");
      },
    },
    ...(configuration.given("redisUrl")?.text ? [queue] : []),
    {
      name: "content-store",
      remedy: `Check ${configuration.nameOf("contentStore")}, and the node's access to it.`,
      run: () => checkContentStore(settings, dir, log),
    },
    {
      name: "public-url",
      remedy: `${FORWARD}, and check ${configuration.nameOf("gatewayHost")}.`,
      async run() {
        const endpoints = readEndpoints(configuration, settings);
        const node = await running();
        const serving = node && { gateway: node.network?.gateway };
        const token = node?.token ?? (await sharedToken(configuration.given("databaseUrl")?.text, log));
        const hasGateway = settings.roles.includes("gateway");
        return checkPublicUrl({ dir, port, endpoints, publicHosts, hasGateway, token, running: serving, log });
      },
    },
  ];
}

function deploymentRemedy(configuration: Configuration): string {
  return `Name the file that \`holdfast deploy\` wrote for this chain in ${configuration.nameOf("deployment")}.`;
}

function memoized<Value>(read: () => Promise<Value>): () => Promise<Value> {
  let value: Promise<Value> | undefined;
  return () => (value ??= read());
}

import { once } from "node:events";
import type { Command } from "commander";
import { configurationOf } from "../config/load.ts";
import { readEndpoints } from "../endpoints.ts";
import { DEFAULT_PORT } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { oracleAccount } from "../keys.ts";
import { logProcessEvents, openLog } from "../log.ts";
import { deploymentOn, findNetwork, rpcFor } from "../network.ts";
import { dataDirectory } from "../node-file.ts";
import { PRESETS } from "../presets.ts";
import { startServedNode } from "../served-node.ts";
import { readSettings } from "../settings.ts";
import { table } from "../terminal.ts";

export async function serve(invocation: Invocation, _flags: unknown, command: Command): Promise<void> {
  const { terminal, signal } = invocation;
  const configuration = await configurationOf(command);
  const dir = dataDirectory(invocation.dir);
  const network = await findNetwork(undefined, configuration);
  const { name, chainId } = network;
  const settings = readSettings(PRESETS[name].settings, configuration);
  const endpoints = readEndpoints(configuration, settings);
  const port = configuration.get("port") ?? DEFAULT_PORT;
  const rpc = rpcFor(chainId, configuration);
  // Only that role signs, so no other is given the key to lose.
  const account = settings.roles.includes("deals") ? await oracleAccount(configuration, chainId) : undefined;
  const deployment = await deploymentOn(network);
  const log = openLog({ settings, rpc });
  logProcessEvents(log, { instead: true });

  await using node = await startServedNode({
    dir,
    port,
    network,
    rpc,
    deployment,
    account,
    settings,
    endpoints,
    log,
    signal,
  });
  if (signal.aborted) return;
  const { api, gateway, did, context } = node;
  const { gatewayUrl: publicUrl, address: oracle } = context;
  const { contracts } = deployment;
  const { roles, site } = settings;
  const { multiaddrs } = context.sources;
  // Not the token, since a service's output goes to a log.
  terminal.result(
    { network: name, chainId, api, gateway, publicUrl, did, multiaddrs, contracts, oracle, roles, site },
    [
      `Holdfast is running on ${name} (chain ID ${chainId}).`,
      ...table([
        ["Roles", `${roles.join(", ")} at site ${site}`],
        [roles.includes("api") ? "API" : "Health", api],
        ["Gateway", gateway],
        ["Public URL", publicUrl],
        ["UCAN DID", did],
        ...multiaddrs.map((address) => ["Bitswap", address]),
        ["Oracle", oracle],
        ["Data", dir],
        ["Token", "in the file `token` there"],
      ]),
    ],
  );
  await once(signal, "abort");
  log.info("Stopping");
}

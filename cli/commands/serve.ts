import { once } from "node:events";
import { pino } from "pino";
import { readEndpoints } from "../endpoints.ts";
import type { Invocation } from "../invocation.ts";
import { oracleAccount } from "../keys.ts";
import { deploymentOn, findNetwork, rpcFor } from "../network.ts";
import { dataDirectory } from "../node-file.ts";
import { PRESETS } from "../presets.ts";
import { startServedNode } from "../served-node.ts";
import { readSettings } from "../settings.ts";
import { table } from "../terminal.ts";

export async function serve(invocation: Invocation, { port }: { port: number }): Promise<void> {
  const { terminal, signal } = invocation;
  const { env } = process;
  const dir = dataDirectory(invocation.dir);
  const network = await findNetwork(invocation.network, env);
  const { name, chainId } = network;
  const settings = readSettings(PRESETS[name].settings, env);
  const endpoints = readEndpoints(env, settings);
  const rpc = rpcFor(chainId, env);
  const account = await oracleAccount(env, chainId);
  const deployment = await deploymentOn(network);
  const log = pino({ level: settings.logLevel }, process.stderr);

  await using node = await startServedNode({ dir, port, network, rpc, deployment, account, settings, endpoints, log });
  if (signal.aborted) return;
  const { api, gateway, context } = node;
  const { gatewayUrl: publicUrl, address: oracle } = context;
  const { contracts } = deployment;
  const { multiaddrs } = context.sources;
  // Not the token, since a service's output goes to a log.
  terminal.result({ network: name, chainId, api, gateway, publicUrl, multiaddrs, contracts, oracle }, [
    `Holdfast is running on ${name} (chain ID ${chainId}).`,
    ...table([
      ["API", api],
      ["Gateway", gateway],
      ["Public URL", publicUrl],
      ...multiaddrs.map((address) => ["Bitswap", address]),
      ["Oracle", oracle],
      ["Data", dir],
      ["Token", "in the file `token` there"],
    ]),
  ]);
  await once(signal, "abort");
  log.info("Stopping");
}

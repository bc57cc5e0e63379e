import { once } from "node:events";
import type { Command } from "commander";
import { configurationOf } from "../config/load.ts";
import { readHosts } from "../endpoints.ts";
import { DEFAULT_PORT } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { logProcessEvents, openLog } from "../log.ts";
import { findNetwork, rpcFor } from "../network.ts";
import { dataDirectory } from "../node-file.ts";
import { PRESETS } from "../presets.ts";
import { startRetrievalNode } from "../retrieval-node.ts";
import { readSettings } from "../settings.ts";
import { table } from "../terminal.ts";

export async function serveRetrieval(invocation: Invocation, _flags: unknown, command: Command): Promise<void> {
  const { terminal, signal } = invocation;
  const configuration = await configurationOf(command);
  const dir = dataDirectory(invocation.dir);
  const { name, chainId } = await findNetwork(undefined, configuration);
  const settings = readSettings(PRESETS[name].settings, configuration);
  const rpc = rpcFor(chainId, configuration);
  const log = openLog({ settings, rpc, roles: ["retrieval-only"] });
  logProcessEvents(log, { instead: true });
  await using node = await startRetrievalNode({
    ...{ dir, chainId, rpc, settings, log },
    port: configuration.get("port") ?? DEFAULT_PORT,
    endpoints: readHosts(configuration),
  });
  if (signal.aborted) return;
  const { api, gateway, multiaddrs } = node;
  terminal.result({ network: name, chainId, api, gateway, multiaddrs }, [
    `Holdfast is retrieving on ${name} (chain ID ${chainId}).`,
    ...table([["API", api], ["Gateway", gateway], ...multiaddrs.map((address) => ["Bitswap", address]), ["Data", dir]]),
  ]);
  await once(signal, "abort");
  log.info("Stopping");
}

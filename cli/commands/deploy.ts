import { resolve } from "node:path";
import type { Command } from "commander";
import { configurationOf } from "../config/load.ts";
import { type DeployFlags, deployToNetwork } from "../deploy-network.ts";
import type { Invocation } from "../invocation.ts";
import { networkNamed, rpcFor } from "../network.ts";
import { walletFor } from "../session.ts";
import { table } from "../terminal.ts";

export async function deploy(
  invocation: Invocation,
  { out, ...flags }: DeployFlags & { out?: string },
  command: Command,
): Promise<void> {
  const { terminal, signal } = invocation;
  const configuration = await configurationOf(command);
  const usual = networkNamed(configuration.get("network"), configuration);
  const network = out === undefined ? usual : { ...usual, deploymentPath: resolve(out) };
  const { name, chainId, deploymentPath: path } = network;
  const created: string[] = [];
  function onCreated(contract: string, address: string): void {
    created.push(contract);
    terminal.say(`Created ${contract} at ${address}`);
  }
  const target = {
    network,
    rpc: rpcFor(chainId, configuration),
    deployer: await walletFor(network),
    signal,
    onCreated,
  };
  const deployment = await deployToNetwork(target, flags, configuration);
  terminal.result({ network: name, ...deployment, created, path }, [
    created.length === 0 ? "Everything was deployed already." : "",
    ...table([...Object.entries(deployment.contracts), ["File", path]]),
  ]);
}

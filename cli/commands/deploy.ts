import { resolve } from "node:path";
import { type DeployFlags, deployToNetwork } from "../deploy-network.ts";
import type { Invocation } from "../invocation.ts";
import { networkNamed, rpcFor } from "../network.ts";
import { walletFor } from "../session.ts";
import { table } from "../terminal.ts";

export async function deploy(invocation: Invocation, { out, ...flags }: DeployFlags & { out?: string }): Promise<void> {
  const { terminal, signal } = invocation;
  const usual = networkNamed(invocation.network, process.env);
  const network = out === undefined ? usual : { ...usual, deploymentPath: resolve(out) };
  const { name, chainId, deploymentPath: path } = network;
  const created: string[] = [];
  function onCreated(contract: string, address: string): void {
    created.push(contract);
    terminal.say(`Created ${contract} at ${address}`);
  }
  const target = { network, rpc: rpcFor(chainId, process.env), deployer: walletFor(network), signal, onCreated };
  const deployment = await deployToNetwork(target, flags);
  terminal.result({ network: name, ...deployment, created, path }, [
    created.length === 0 ? "Everything was deployed already." : "",
    ...table([...Object.entries(deployment.contracts), ["File", path]]),
  ]);
}

import { once } from "node:events";
import { actorName } from "../../chain/networks.ts";
import type { Invocation } from "../invocation.ts";
import { startLocalNode } from "../local-node.ts";
import { dataDirectory } from "../node-file.ts";
import { LOCAL_SETTINGS, readSettings } from "../settings.ts";
import { table } from "../terminal.ts";

export async function dev(
  { terminal, signal, dir: givenDir }: Invocation,
  flags: { port: number; hunters: boolean },
): Promise<void> {
  const dir = dataDirectory(givenDir);
  const settings = readSettings(LOCAL_SETTINGS, process.env);
  await using node = await startLocalNode({ dir, port: flags.port, settings, hunters: flags.hunters && {} });
  if (signal.aborted) return;

  const { api, gateway, token, accounts, devnet, deployment, context } = node;
  const { chainId, contracts } = deployment;
  const { multiaddrs } = context.sources;
  const rpc = devnet.chain.rpcUrl;
  const providers = devnet.providers.map(({ id }) => actorName(id, chainId));
  const oracle = context.address;
  terminal.result({ api, gateway, rpc, token, multiaddrs, contracts, accounts, providers, chainId, oracle }, [
    "Holdfast is running on a local network. Filecoin's actors and providers are simulated.",
    "",
    ...table([
      ["API", api],
      ["Gateway", gateway],
      ["RPC", `${rpc} (chain ID ${chainId})`],
      ...multiaddrs.map((address) => ["Bitswap", address]),
      ...Object.entries(contracts),
      ["Oracle", oracle],
      ["Providers", providers.join(" ")],
      ["Data", dir],
      ["Token", "in the file `token` there"],
      ["Log", node.logFile],
    ]),
    "",
    "Funded accounts. Their keys are public: never send them real funds.",
    ...table(accounts.map(({ address, privateKey }) => [address, privateKey])),
    "",
    `Try \`holdfast store FILE --wait${givenDir === undefined ? "" : " --dir DIR"}\` in another terminal. Ctrl-C stops the node.`,
  ]);
  await once(signal, "abort");
}

import { once } from "node:events";
import type { Command } from "commander";
import { actorName } from "../../chain/networks.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { named, portNumber } from "../arguments.ts";
import { type Configuration, readGiven } from "../config/configuration.ts";
import { configurationOf } from "../config/load.ts";
import { DEFAULT_PORT } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { startLocalNode } from "../local-node.ts";
import { logProcessEvents } from "../log.ts";
import { dataDirectory } from "../node-file.ts";
import { LOCAL_SETTINGS, readSettings } from "../settings.ts";
import { table } from "../terminal.ts";

export async function dev(
  { terminal, signal, dir: givenDir }: Invocation,
  flags: { hunters: boolean },
  command: Command,
): Promise<void> {
  const dir = dataDirectory(givenDir);
  const configuration = await configurationOf(command);
  refuseOtherNetwork(configuration);
  const settings = readSettings(LOCAL_SETTINGS, configuration);
  // The RPC takes a third port.
  const port = named(configuration.nameOf("port"), portNumber(3))(String(configuration.get("port") ?? DEFAULT_PORT));
  await using node = await startLocalNode({ dir, port, settings, hunters: flags.hunters && {} });
  logProcessEvents(node.context.log, { instead: false });
  if (signal.aborted) return;

  const { api, gateway, token, did, inbox, accounts, devnet, deployment, context } = node;
  const { chainId, contracts } = deployment;
  const { multiaddrs } = context.sources;
  const rpc = devnet.chain.rpcUrl;
  const { ipni } = devnet;
  const providers = devnet.providers.map(({ id }) => actorName(id, chainId));
  const oracle = context.address;
  // A browser never sends the fragment to a server.
  const web = `${api}/#token=${encodeURIComponent(token)}`;
  const urls = { api, web, gateway, rpc, ipni, inbox };
  terminal.result({ ...urls, token, did, multiaddrs, contracts, accounts, providers, chainId, oracle }, [
    "Holdfast is running on a local network. Filecoin's actors and providers are simulated.",
    "",
    ...table([
      ["API", api],
      ["Gateway", gateway],
      ["RPC", `${rpc} (chain ID ${chainId})`],
      ["IPNI", ipni],
      ["UCAN", `${api}/ucan as ${did}`],
      ["Inbox", inbox],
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
    `Open the web app as the operator: ${web}`,
    `Try \`holdfast store FILE --wait${givenDir === undefined ? "" : " --dir DIR"}\` in another terminal. Ctrl-C stops the node.`,
  ]);
  await once(signal, "abort");
}

/** A file for a public network names that node's database. HOLDFAST_NETWORK may be exported for other commands. */
function refuseOtherNetwork(configuration: Configuration): void {
  const meant = configuration
    .everyGiven("network")
    .findLast(({ source, place }) => source === "file" || place === "--set");
  const network = (meant && readGiven(meant)) ?? "local";
  if (!meant || network === "local" || configuration.get("network") === "local") return;
  throw new HoldfastError(
    "wrong-chain",
    `${meant.name} is ${meant.text}, and \`holdfast dev\` runs a local network; use \`holdfast serve\`, or another --dir or --config.`,
  );
}

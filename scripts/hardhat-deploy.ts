/** The action of `hardhat deploy`: `holdfast deploy` with the RPC and the key of Hardhat's network. */
import { HardhatPluginError } from "hardhat/plugins";
import type { HardhatRuntimeEnvironment } from "hardhat/types/hre";
import { describeFailure } from "../chain/errors.ts";
import { NETWORK_NAMES } from "../chain/networks.ts";
import { named, oneOf } from "../cli/arguments.ts";
import { deployToNetwork } from "../cli/deploy-network.ts";
import { accountOf } from "../cli/keys.ts";
import { networkNamed, rpcFor } from "../cli/network.ts";
import { parseWallet } from "../formats/address.ts";
import { HoldfastError } from "../formats/errors.ts";

interface TaskArguments {
  oracle: string | undefined;
  confirmMainnet: boolean;
}

export default async function action(given: TaskArguments, hardhat: HardhatRuntimeEnvironment): Promise<void> {
  await deploy(given, hardhat).catch((error: unknown) => {
    throw new HardhatPluginError("holdfast", describeFailure(error));
  });
}

async function deploy({ oracle, confirmMainnet }: TaskArguments, hardhat: HardhatRuntimeEnvironment): Promise<void> {
  const name = named("--network", oneOf(NETWORK_NAMES))(hardhat.globalOptions.network ?? "");
  const config = hardhat.config.networks[name];
  const key = config?.type === "http" && Array.isArray(config.accounts) ? config.accounts[0] : undefined;
  if (config?.type !== "http" || !key) throw new HoldfastError("no-wallet", `The network ${name} has no account.`);

  const network = networkNamed(name, process.env);
  const rpc = rpcFor(network.chainId, { ...process.env, HOLDFAST_RPC_URL: await config.url.get() });
  const deployer = accountOf(await key.get(), "HOLDFAST_PRIVATE_KEY");
  await deployToNetwork(
    { network, rpc, deployer, onCreated: (contract, address) => console.log(`Created ${contract} at ${address}`) },
    { oracle: oracle === undefined ? undefined : named("--oracle", parseWallet)(oracle), confirmMainnet },
  );
  console.log(`The deployment is in ${network.deploymentPath}`);
}

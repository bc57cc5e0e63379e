// A deployment to a named network, as both `holdfast deploy` and `hardhat deploy` make it.
import { mkdir, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { type Address, zeroAddress } from "viem";
import type { Deployment } from "../chain/contracts.ts";
import { type DaoCharter, type DaoTerms, majorityOf } from "../chain/dao-terms.ts";
import { deployContracts, type DeployOptions } from "../chain/deploy.ts";
import { connectRpc } from "../chain/failover.ts";
import { describeError, HoldfastError, invalidArgument } from "../formats/errors.ts";
import { explained, pathError } from "../formats/node/file-errors.ts";
import { lockFile } from "../store/lock.ts";
import { Configuration, type Sources } from "./config/configuration.ts";
import { deploymentFile } from "./deployment-file.ts";
import { optionalOracleAccount, refuseWellKnown } from "./keys.ts";
import { type NamedNetwork, requireChain, type RpcEndpoint } from "./network.ts";
import { PRESETS } from "./presets.ts";
import { readSettings } from "./settings.ts";

export interface DeployFlags {
  oracle?: Address;
  confirmMainnet?: boolean;
  callbackGas?: number;
  jobFee?: bigint;
  daoMembers?: Address[];
  daoQuorum?: number;
  daoGateway?: string;
}

export interface DeployTarget extends Pick<DeployOptions, "deployer" | "signal" | "onCreated"> {
  network: NamedNetwork;
  rpc: RpcEndpoint;
}

export async function deployToNetwork(
  target: DeployTarget,
  flags: DeployFlags,
  sources: Sources = process.env,
): Promise<Deployment> {
  const { network, rpc, deployer, signal, onCreated } = target;
  const { name, chainId, deploymentPath } = network;
  if (name === "mainnet" && !flags.confirmMainnet) {
    throw new HoldfastError(
      "unconfirmed",
      "Deploying to mainnet spends real FIL on contracts that can never be changed; add --confirm-mainnet to go ahead.",
    );
  }
  const defaultOracle = flags.oracle ?? (await optionalOracleAccount(sources))?.address;
  if (!defaultOracle) {
    throw new HoldfastError("no-oracle", "Name the default oracle's address with --oracle; it is fixed for good.");
  }
  if (defaultOracle === zeroAddress) throw invalidArgument("--oracle cannot be the zero address.");
  for (const address of [deployer.address, defaultOracle, ...(flags.daoMembers ?? [])])
    refuseWellKnown(address, chainId);

  const preset = PRESETS[name];
  const configuration = Configuration.from(sources).without("databaseUrl", "redisUrl");
  const { pollMs, confirmations, maxFeePerGas } = readSettings(preset.settings, configuration);
  const { callbackGas = preset.jobTerms.callbackGas, jobFee: fee = preset.jobTerms.fee } = flags;
  const dao = charterOf(flags, preset.daoTerms);
  const lotus = connectRpc(rpc, { chainId, pollMs });
  await requireChain(lotus, network);
  const unlock = await lockDeployment(deploymentPath);
  return deployContracts(lotus, {
    ...{ deployer, defaultOracle, dao, confirmations, maxFeePerGas, signal, onCreated },
    keeper: deploymentFile(deploymentPath),
    jobTerms: { callbackGas: BigInt(callbackGas), fee },
  }).finally(unlock);
}

function charterOf({ daoMembers, daoQuorum, daoGateway }: DeployFlags, usual: DaoTerms): DaoCharter | undefined {
  if (!daoMembers) {
    if (daoQuorum === undefined && daoGateway === undefined) return undefined;
    throw invalidArgument("--dao-quorum and --dao-gateway need --dao-members.");
  }
  const members = [...new Set(daoMembers)];
  const terms = { ...usual, quorum: daoQuorum ?? majorityOf(members), gateway: daoGateway ?? usual.gateway };
  return { members, terms };
}

/** Two runs would each take a nonce for the same contract. */
async function lockDeployment(path: string): Promise<() => Promise<void>> {
  await explained("write", path, mkdir(dirname(path), { recursive: true }));
  let unlock: (() => void) | undefined;
  try {
    unlock = lockFile(`${path}.lock`);
  } catch (error) {
    throw pathError("write", path, `its folder takes no new file (${describeError(error)})`);
  }
  if (!unlock) throw new HoldfastError("deployment-locked", `Another deployment is writing to ${path}.`);
  return () => rm(`${path}.lock`, { force: true }).finally(unlock);
}

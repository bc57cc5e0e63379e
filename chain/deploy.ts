import { encodeDeployData, getAddress, type Account, type Address, type Hex } from "viem";
import { HoldfastError } from "../formats/errors.ts";
import { EPOCHS_PER_DAY } from "../formats/units.ts";
import type { Deployment } from "./contracts.ts";
import { dealClientAbi, pinningRequestsAbi, replicaBountiesAbi, replicasAbi } from "./generated/abis.ts";
import {
  bountyOffersBytecode,
  dealClientBytecode,
  pinningRequestsBytecode,
  providerAgentsBytecode,
  replicaBountiesBytecode,
  replicasBytecode,
} from "./generated/bytecode.ts";
import { latestEpoch, type Lotus } from "./lotus.ts";
import { sendAndWait } from "./wallet.ts";

export interface DeployOptions {
  /** Pays for the deployment, and has no rights afterwards. */
  deployer: Account;
  /** The oracle that `submit` and `submitRaaS` name, for good. */
  defaultOracle: Address;
  /** The most epochs that one sector check can credit. */
  proofPeriod?: number;
}

export async function deployContracts(lotus: Lotus, options: DeployOptions): Promise<Deployment> {
  const { deployer, defaultOracle, proofPeriod = EPOCHS_PER_DAY } = options;
  async function create(data: Hex): Promise<Address> {
    const { contractAddress, transactionHash } = await sendAndWait(lotus, deployer, { data });
    if (!contractAddress) throw new HoldfastError("not-deployed", `Transaction ${transactionHash} made no contract.`);
    return getAddress(contractAddress);
  }

  const [chainId, fromEpoch] = await Promise.all([lotus.getChainId(), latestEpoch(lotus)]);
  const Replicas = await create(
    encodeDeployData({ abi: replicasAbi, bytecode: replicasBytecode, args: [BigInt(proofPeriod)] }),
  );
  const DealClient = await create(encodeDeployData({ abi: dealClientAbi, bytecode: dealClientBytecode }));
  const PinningRequests = await create(
    encodeDeployData({ abi: pinningRequestsAbi, bytecode: pinningRequestsBytecode, args: [Replicas, defaultOracle] }),
  );
  const linked = replicaBountiesBytecode
    .replaceAll("<BountyOffers>", (await create(bountyOffersBytecode)).slice(2))
    .replaceAll("<ProviderAgents>", (await create(providerAgentsBytecode)).slice(2));
  const ReplicaBounties = await create(
    encodeDeployData({ abi: replicaBountiesAbi, bytecode: linked as Hex, args: [Replicas] }),
  );
  return { chainId, fromEpoch, contracts: { Replicas, DealClient, PinningRequests, ReplicaBounties } };
}

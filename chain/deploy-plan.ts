// What a deployment consists of, in order. To add a contract, add one `create` call.
import type { Abi, Address, ContractConstructorArgs, Hex } from "viem";
import { EPOCHS_PER_DAY } from "../formats/units.ts";
import type { DaoCharter } from "./dao-terms.ts";
import * as abis from "./generated/abis.ts";
import * as code from "./generated/bytecode.ts";
import { FILECOIN_JOB_TERMS, type JobTerms } from "./job-terms.ts";

export interface PlanOptions {
  /** The oracle that `submit` and `submitRaaS` name, for good. */
  defaultOracle: Address;
  /** The most epochs that one sector check can credit. */
  proofPeriod?: number;
  jobTerms?: JobTerms;
  /** Without it there is no DataDAO. */
  dao?: DaoCharter;
}

/** A plan runs more than once, so it must do nothing but call these. */
export interface Builder {
  /** Linked into whatever is created after it. */
  library: (name: string, bytecode: Hex) => Promise<void>;
  create: <const ContractAbi extends Abi>(
    name: string,
    abi: ContractAbi,
    bytecode: Hex,
    args: ContractConstructorArgs<ContractAbi>,
  ) => Promise<Address>;
}

export async function plan({ create, library }: Builder, options: PlanOptions): Promise<void> {
  const { defaultOracle, proofPeriod = EPOCHS_PER_DAY } = options;
  const replicas = await create("Replicas", abis.replicasAbi, code.replicasBytecode, [BigInt(proofPeriod)]);
  await create("DealClient", abis.dealClientAbi, code.dealClientBytecode, []);
  const requests = await create("PinningRequests", abis.pinningRequestsAbi, code.pinningRequestsBytecode, [
    replicas,
    defaultOracle,
  ]);
  await library("BountyOffers", code.bountyOffersBytecode);
  await library("ProviderAgents", code.providerAgentsBytecode);
  const bounties = await create("ReplicaBounties", abis.replicaBountiesAbi, code.replicaBountiesBytecode, [replicas]);
  const { callbackGas, fee } = options.jobTerms ?? FILECOIN_JOB_TERMS;
  await create("HoldfastJobs", abis.holdfastJobsAbi, code.holdfastJobsBytecode, [
    requests,
    defaultOracle,
    callbackGas,
    fee,
  ]);
  const { dao } = options;
  if (dao) await create("DataDAO", abis.dataDAOAbi, code.dataDAOBytecode, [bounties, requests, dao.members, dao.terms]);
}

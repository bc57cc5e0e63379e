import { type Address, maxUint256 } from "viem";
import { connectContracts, type Contracts } from "../chain/contracts.ts";
import { firstFees, GAS_RESERVE } from "../chain/fees.ts";
import { createLotus, gasPrices, type Lotus } from "../chain/lotus.ts";
import type { OracleFunds } from "./operating-schemas.ts";
import type { NetworkInfo } from "./schemas.ts";

/** Where an oracle's money is. All of it is read from the chain, so anyone with an RPC can. */
export async function readFunds(
  { lotus, contracts }: { lotus: Lotus; contracts: Contracts },
  address: Address,
): Promise<OracleFunds> {
  const { dealClient, pinningRequests, jobs, bounties } = contracts;
  const [balance, prices, vault, [available, reserved, locked], earnings, jobFees, deposits] = await Promise.all([
    lotus.getBalance({ address }),
    gasPrices(lotus),
    dealClient.read.vaultOf([address]),
    dealClient.read.escrowOf([address]),
    pinningRequests.read.earningsOf([address]),
    jobs.read.feesOf([address]),
    bounties.read.bondsOf([address]),
  ]);
  return {
    address,
    balance: String(balance),
    gasReserve: String(GAS_RESERVE * (firstFees({ ...prices, cap: maxUint256 })?.maxFeePerGas ?? 0n)),
    escrow: { vault, locked: String(locked), reserved: String(reserved), available: String(available) },
    withdrawable: { earnings: String(earnings), jobFees: String(jobFees), deposits: String(deposits) },
  };
}

/** The same, for whoever has only what a node says of its network. */
export function readFundsAt(rpcUrl: string, network: NetworkInfo): Promise<OracleFunds> {
  const lotus = createLotus(rpcUrl);
  return readFunds({ lotus, contracts: connectContracts(lotus, network) }, network.oracle);
}

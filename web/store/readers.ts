// Where the pages' facts come from: the chain itself, or the node's index if it names no RPC.
import { getContract, type GetContractReturnType, type PublicClient } from "viem";
import { type Holdfast, pinningRequestsAbi, replicasAbi } from "../../client/index.ts";
import { type Network, useChain, useNetwork, useSdk } from "../data/index.ts";

export interface Readers {
  network: Network;
  chain: PublicClient;
  openSdk: () => Promise<Holdfast>;
  requests: GetContractReturnType<typeof pinningRequestsAbi, PublicClient>["read"];
  replicas: GetContractReturnType<typeof replicasAbi, PublicClient>["read"];
}

export const REPLICA_STATES = ["ended", "active", "faulty", "ended"] as const;

export function useReaders(): Readers {
  const network = useNetwork();
  const chain = useChain();
  const { PinningRequests, Replicas } = network.contracts;
  return {
    network,
    chain,
    openSdk: useSdk(),
    requests: getContract({ address: PinningRequests, abi: pinningRequestsAbi, client: chain }).read,
    replicas: getContract({ address: Replicas, abi: replicasAbi, client: chain }).read,
  };
}

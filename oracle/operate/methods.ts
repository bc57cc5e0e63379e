import { type Abi, type Address, bytesToHex, isAddressEqual, toFunctionSelector } from "viem";
import type { Contracts } from "../../chain/contracts.ts";

/** What one of the outbox's calls does, such as `DealClient.proposeDeals`. The first four bytes of its data are enough. */
export function methodOf(contracts: Contracts, recipient: Address | null, data: Uint8Array): string {
  if (data.length === 0) return "An empty message";
  const known: Record<string, { address: Address; abi: Abi }> = {
    Replicas: contracts.replicas,
    DealClient: contracts.dealClient,
    PinningRequests: contracts.pinningRequests,
    ReplicaBounties: contracts.bounties,
    HoldfastJobs: contracts.jobs,
  };
  const selector = bytesToHex(data.subarray(0, 4));
  for (const [name, { address, abi }] of Object.entries(known)) {
    if (recipient === null || !isAddressEqual(address, recipient)) continue;
    const method = abi.filter((item) => item.type === "function").find((item) => toFunctionSelector(item) === selector);
    return `${name}.${method?.name ?? selector}`;
  }
  return `${recipient ?? "A new contract"}.${selector}`;
}

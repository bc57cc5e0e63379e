import type { Address, LocalAccount } from "viem";
import { toAccount } from "viem/accounts";
import { HoldfastError } from "../formats/errors.ts";

/** The oracle's account as a node without the role `deals` has it: an address, and no way to sign. */
export function keylessAccount(address: Address): LocalAccount {
  const refuse = (): Promise<never> => Promise.reject(new HoldfastError("no-key", "This node lacks the oracle's key."));
  return toAccount({ address, signMessage: refuse, signTransaction: refuse, signTypedData: refuse });
}

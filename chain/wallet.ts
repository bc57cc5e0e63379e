import { createWalletClient, custom, type Account, type Address, type Hex, type TransactionReceipt } from "viem";
import { HoldfastError } from "../formats/errors.ts";
import type { Lotus } from "./lotus.ts";

export interface Call {
  /** Absent when the data creates a contract. */
  to?: Address;
  data: Hex;
  value?: bigint;
}

const RECEIPT_TIMEOUT_MS = 15 * 60_000;

/** Estimates with Lotus's usual margin, since the state may change before the message is mined. */
export async function estimateGasLimit(lotus: Lotus, from: Address, call: Call): Promise<bigint> {
  return ((await lotus.estimateGas({ account: from, ...call })) * 5n) / 4n;
}

/** Sends one message from a person's wallet and waits for it. The oracle uses its outbox instead. */
export async function sendAndWait(lotus: Lotus, account: Account, call: Call): Promise<TransactionReceipt> {
  const gas = await estimateGasLimit(lotus, account.address, call);
  const wallet = createWalletClient({ account, transport: custom(lotus, { retryCount: 0 }) });
  const hash = await wallet.sendTransaction({ ...call, gas, chain: null, type: "eip1559" });
  // Looking for a replacement would walk blocks by number, which null rounds break.
  const receipt = await lotus.waitForTransactionReceipt({ hash, checkReplacement: false, timeout: RECEIPT_TIMEOUT_MS });
  if (receipt.status !== "success") throw new HoldfastError("reverted", `Transaction ${hash} was mined but reverted.`);
  return receipt;
}

import { createWalletClient, custom, type Account, type Address, type Hex, type TransactionReceipt } from "viem";
import { HoldfastError } from "../formats/errors.ts";
import { rpcErrorOf } from "./errors.ts";
import type { Lotus } from "./lotus.ts";

export interface Call {
  /** Absent when the data creates a contract. */
  to?: Address;
  data: Hex;
  value?: bigint;
}

const RECEIPT_TIMEOUT_MS = 15 * 60_000;
/** Another process with the same wallet was quicker. The message was refused, so it is safe to sign anew. */
const NONCE_TAKEN = /replace by fee has too low|nonce too low|nonce already exists/;
const NONCE_ATTEMPTS = 100;

/** Estimates with Lotus's usual margin, since the state may change before the message is mined. */
export async function estimateGasLimit(lotus: Lotus, from: Address, call: Call): Promise<bigint> {
  return ((await lotus.estimateGas({ account: from, ...call })) * 5n) / 4n;
}

/** Sends one message from a person's wallet and waits for it. The oracle uses its outbox instead. */
export async function sendAndWait(lotus: Lotus, account: Account, call: Call): Promise<TransactionReceipt> {
  const gas = await estimateGasLimit(lotus, account.address, call);
  const wallet = createWalletClient({ account, transport: custom(lotus, { retryCount: 0 }) });
  let hash: Hex | undefined;
  for (let attempt = 1; hash === undefined; attempt++) {
    hash = await wallet.sendTransaction({ ...call, gas, chain: null, type: "eip1559" }).catch((error: unknown) => {
      if (attempt < NONCE_ATTEMPTS && NONCE_TAKEN.test(rpcErrorOf(error)?.message ?? "")) return undefined;
      throw error;
    });
  }
  // Looking for a replacement would walk blocks by number, which null rounds break.
  const receipt = await lotus.waitForTransactionReceipt({ hash, checkReplacement: false, timeout: RECEIPT_TIMEOUT_MS });
  if (receipt.status !== "success") throw new HoldfastError("reverted", `Transaction ${hash} was mined but reverted.`);
  return receipt;
}

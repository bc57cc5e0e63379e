import {
  createWalletClient,
  custom,
  TransactionReceiptNotFoundError,
  type Account,
  type Address,
  type Hex,
  type TransactionReceipt,
} from "viem";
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
export async function sendAndWait(
  lotus: Lotus,
  account: Account,
  call: Call,
  signal?: AbortSignal,
): Promise<TransactionReceipt> {
  const gas = await estimateGasLimit(lotus, account.address, call);
  const wallet = createWalletClient({ account, transport: custom(lotus, { retryCount: 0 }) });
  let hash: Hex | undefined;
  for (let attempt = 1; hash === undefined; attempt++) {
    signal?.throwIfAborted();
    hash = await wallet.sendTransaction({ ...call, gas, chain: null, type: "eip1559" }).catch((error: unknown) => {
      if (attempt < NONCE_ATTEMPTS && NONCE_TAKEN.test(rpcErrorOf(error)?.message ?? "")) return undefined;
      throw error;
    });
  }
  const receipt = await waitForReceipt(lotus, hash, signal);
  if (receipt.status !== "success") throw new HoldfastError("reverted", `Transaction ${hash} was mined but reverted.`);
  return receipt;
}

/** Viem's own wait cannot be cancelled, and would keep a stopped process polling. */
async function waitForReceipt(lotus: Lotus, hash: Hex, signal?: AbortSignal): Promise<TransactionReceipt> {
  for (const deadline = Date.now() + RECEIPT_TIMEOUT_MS; Date.now() < deadline;) {
    signal?.throwIfAborted();
    try {
      return await lotus.getTransactionReceipt({ hash });
    } catch (error) {
      if (!(error instanceof TransactionReceiptNotFoundError)) throw error;
    }
    await new Promise((resume) => setTimeout(resume, lotus.pollingInterval));
  }
  throw new HoldfastError("not-mined", `Transaction ${hash} was sent but is not mined yet.`);
}

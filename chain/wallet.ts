import {
  createWalletClient,
  custom,
  TransactionReceiptNotFoundError,
  type Account,
  type Address,
  type Hex,
  type TransactionReceipt,
} from "viem";
import { pause } from "../formats/abort.ts";
import { HoldfastError } from "../formats/errors.ts";
import { describeFailure, revertOf, rpcErrorOf } from "./errors.ts";
import { type AskWallet, requireExternalNetwork, sendExternally } from "./external-wallet.ts";
import type { Lotus } from "./lotus.ts";

export interface Call {
  /** Absent when the data creates a contract. */
  to?: Address;
  data: Hex;
  value?: bigint;
}

export type SendStep = { stage: "signing" } | { stage: "mining"; transaction: Hex };

/** Whoever sends a message. Any viem account is one, so the extras pass through code that knows only accounts. */
export type Sender = Account & {
  /** Present if the wallet signs and sends by itself. */
  external?: AskWallet;
  onStep?: (step: SendStep) => void;
};

const RECEIPT_TIMEOUT_MS = 15 * 60_000;
/** How long the RPC may fail while a sent message is awaited. */
const OUTAGE_MS = 30_000;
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
  account: Sender,
  call: Call,
  signal?: AbortSignal,
): Promise<TransactionReceipt> {
  const hash = await send(lotus, account, call, signal);
  account.onStep?.({ stage: "mining", transaction: hash });
  const receipt = await waitForReceipt(lotus, hash, signal);
  if (receipt.status === "success") return receipt;

  // A receipt has no reason, but whatever changed since the estimate usually still makes the call fail.
  const cause = await lotus.call({ account: account.address, ...call }).catch((error: unknown) => error);
  const revert = revertOf(cause);
  const message = `Transaction ${hash} was mined but reverted${revert ? `: ${revert.text}` : ""}.`;
  throw new HoldfastError("reverted", message, revert && { cause });
}

async function send(lotus: Lotus, account: Sender, call: Call, signal?: AbortSignal): Promise<Hex> {
  const { address: from, external } = account;
  const gas = await estimateGasLimit(lotus, from, call);
  if (external) {
    const chainId = await lotus.getChainId();
    await requireExternalNetwork(external, chainId);
    account.onStep?.({ stage: "signing" });
    signal?.throwIfAborted();
    return sendExternally(external, chainId, { ...call, from, gas });
  }

  account.onStep?.({ stage: "signing" });
  const wallet = createWalletClient({ account, transport: custom(lotus, { retryCount: 0 }) });
  for (let attempt = 1; ; attempt++) {
    signal?.throwIfAborted();
    try {
      return await wallet.sendTransaction({ ...call, gas, chain: null, type: "eip1559" });
    } catch (error) {
      if (attempt === NONCE_ATTEMPTS || !NONCE_TAKEN.test(rpcErrorOf(error)?.message ?? "")) throw error;
    }
  }
}

/** Viem's own wait cannot be cancelled, and would keep a stopped process polling. */
async function waitForReceipt(lotus: Lotus, hash: Hex, signal?: AbortSignal): Promise<TransactionReceipt> {
  let answeredAt = Date.now();
  for (const deadline = answeredAt + RECEIPT_TIMEOUT_MS; Date.now() < deadline;) {
    try {
      return await lotus.getTransactionReceipt({ hash });
    } catch (error) {
      if (error instanceof TransactionReceiptNotFoundError) answeredAt = Date.now();
      // Whoever took this for a plain failure would send the message, and pay, again.
      if (Date.now() - answeredAt > OUTAGE_MS) {
        throw new HoldfastError(
          "not-mined",
          `Transaction ${hash} was sent and may be mined. ${describeFailure(error)}`,
        );
      }
    }
    await pause(lotus.pollingInterval, signal);
  }
  throw new HoldfastError("not-mined", `Transaction ${hash} was sent but is not mined yet.`);
}

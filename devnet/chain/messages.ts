import {
  type Address,
  type Hex,
  hexToBytes,
  keccak256,
  parseTransaction,
  recoverTransactionAddress,
  size,
  type TransactionSerializableEIP1559,
  type TransactionSerializableLegacy,
  type TransactionSerialized,
} from "viem";
import { HoldfastError } from "../../formats/errors.ts";
import { BLOCK_GAS_LIMIT, CHAIN_ID, MIN_BASE_FEE } from "./network.ts";
import type { MessageRecord } from "./records.ts";

export interface Message extends MessageRecord {
  to: Address | null;
  nonce: number;
  value: bigint;
  data: Hex;
  gas: bigint;
  feeCap: bigint;
  premium: bigint;
}

export type SignedTransaction = TransactionSerializableEIP1559 | TransactionSerializableLegacy;

const MAX_MESSAGE_BYTES = 64 * 1024;
const MAX_INIT_CODE_BYTES = 49_152;
const SECP256K1_HALF_ORDER = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0n;

/** The pool's refusals are worded as Lotus words them, since clients match on the text. */
export function refusal(reason: string): HoldfastError {
  return new HoldfastError("message-refused", reason);
}

export function readMessage(record: MessageRecord): Message {
  const transaction = parseTransaction(record.raw) as SignedTransaction;
  return {
    ...record,
    to: transaction.to ?? null,
    nonce: transaction.nonce ?? 0,
    value: transaction.value ?? 0n,
    data: transaction.data ?? "0x",
    gas: transaction.gas ?? 0n,
    feeCap: transaction.maxFeePerGas ?? transaction.gasPrice ?? 0n,
    premium: transaction.maxPriorityFeePerGas ?? transaction.gasPrice ?? 0n,
  };
}

/**
 * Reads a signed transaction and makes the checks that need no state. The network names the `signer` of what it has
 * just signed itself, since recovering one is slow, and anvil does so again in any case.
 */
export async function verifyMessage(raw: Hex, signer?: Address): Promise<Message> {
  if (size(raw) > MAX_MESSAGE_BYTES) throw refusal(`mpool message too large (${size(raw)}B): message too big`);
  const transaction = parseSupported(raw);
  const { chainId, s } = transaction;
  if (chainId !== undefined && chainId !== CHAIN_ID) throw refusal(`invalid chain id: ${chainId}`);
  if ("accessList" in transaction && transaction.accessList?.length)
    throw refusal("access list should be an empty list");

  const serializedTransaction = raw as TransactionSerialized;
  const from = signer ?? (await recoverTransactionAddress({ serializedTransaction }).catch(() => undefined));
  if (!from || !s || BigInt(s) > SECP256K1_HALF_ORDER) throw refusal("signature verification failed");

  const message = readMessage({ hash: keccak256(raw), from: from.toLowerCase() as Address, raw });
  const flaw = inclusionFlaw(message);
  if (flaw) throw refusal(`message not valid for block inclusion: ${flaw}`);
  if (message.feeCap < MIN_BASE_FEE) throw refusal("gas fee cap too low");
  return message;
}

function parseSupported(raw: Hex): SignedTransaction {
  if (raw === "0x") throw refusal("empty data");
  const type = Number(raw.slice(0, 4));
  if (type === 1) throw refusal("EIP-2930 transaction is not supported");
  if (type !== 2 && type <= 0x7f) throw refusal("unsupported transaction type");
  try {
    return parseTransaction(raw) as SignedTransaction;
  } catch (error) {
    const tipTooHigh = error instanceof Error && error.name === "TipAboveFeeCapError";
    throw refusal(
      tipTooHigh
        ? "message not valid for block inclusion: 'GasFeeCap' less than 'GasPremium'"
        : "failed to parse transaction",
    );
  }
}

function inclusionFlaw(message: Message): string | undefined {
  if (message.gas > BLOCK_GAS_LIMIT) return "'GasLimit' field cannot be greater than a block's gas limit";
  if (!message.to && size(message.data) > MAX_INIT_CODE_BYTES) return "the contract's creation code is too large";
  const least = intrinsicGas(message);
  if (message.gas >= least) return undefined;
  return `'GasLimit' field cannot be less than the cost of storing a message on chain ${message.gas} < ${least}`;
}

/** EIP-7623 and EIP-3860. */
function intrinsicGas({ to, data }: Message): bigint {
  const tokens = hexToBytes(data).reduce((sum, byte) => sum + (byte === 0 ? 1 : 4), 0);
  const creation = to ? 0 : 32_000 + 2 * Math.ceil(size(data) / 32);
  return BigInt(21_000 + Math.max(4 * tokens + creation, 10 * tokens));
}

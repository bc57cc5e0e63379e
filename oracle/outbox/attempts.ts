import { bytesToHex, hexToBytes, keccak256, type Hex } from "viem";
import type { Database } from "../../store/database.ts";
import type { FeeMarket, Fees } from "../../chain/fees.ts";
import type { AttemptRow, CallRow, Pass } from "./pass.ts";
import { updateCall, type SentCall } from "./records.ts";

export interface Terms extends Fees {
  nonce: number;
  gas: bigint;
}

export interface Signed extends Terms {
  call: CallRow;
  message: Hex;
}

/** What the wallet can spend, and at what price. */
export interface Purse extends FeeMarket {
  /** The balance less the most that calls in flight can cost. */
  available: bigint;
}

export async function openPurse(pass: Pass, inFlight: SentCall[]): Promise<Purse> {
  const { rpc, sender, head, maxFeePerGas } = pass;
  const [balance, premium] = await Promise.all([
    rpc<Hex>("eth_getBalance", sender, "latest"),
    rpc<Hex>("eth_maxPriorityFeePerGas"),
  ]);
  const promised = inFlight.reduce((sum, call) => sum + costOf(call, termsOf(call.newest)), 0n);
  return { available: BigInt(balance) - promised, baseFee: head.baseFee, premium: BigInt(premium), cap: maxFeePerGas };
}

export function costOf({ value }: CallRow, { gas, maxFeePerGas }: Pick<Terms, "gas" | "maxFeePerGas">): bigint {
  return BigInt(value) + gas * maxFeePerGas;
}

export function termsOf({ nonce, gas, maxFeePerGas, maxPriorityFeePerGas }: AttemptRow): Terms {
  return {
    nonce,
    gas: BigInt(gas),
    maxFeePerGas: BigInt(maxFeePerGas),
    maxPriorityFeePerGas: BigInt(maxPriorityFeePerGas),
  };
}

export async function signAttempt(
  { account, chainId }: Pick<Pass, "account" | "chainId">,
  call: CallRow,
  terms: Terms,
): Promise<Signed> {
  const content = { to: call.recipient, data: bytesToHex(call.data), value: BigInt(call.value) };
  return { ...terms, call, message: await account.signTransaction({ type: "eip1559", chainId, ...content, ...terms }) };
}

/** Only what has been saved is ever sent, so a crash cannot leave a message that the outbox does not know. */
export async function saveAttempt(trx: Database, signed: Signed, epoch: number): Promise<void> {
  const { call, message, nonce, gas, maxFeePerGas, maxPriorityFeePerGas } = signed;
  const hash = keccak256(message);
  await trx
    .insertInto("outboxAttempts")
    .values({
      callId: call.id,
      hash,
      nonce,
      gas: String(gas),
      maxFeePerGas: String(maxFeePerGas),
      maxPriorityFeePerGas: String(maxPriorityFeePerGas),
      signed: hexToBytes(message),
      signedAt: epoch,
    })
    .execute();
  await updateCall(trx, call, { state: "sent", nonce, hash, reason: null });
}

export function waitsForFunds({ sender }: Pass): string {
  return `The wallet ${sender} has too little FIL to pay for this call.`;
}

export function waitsForFees({ maxFeePerGas }: Pass): string {
  return `Gas costs more than the fee cap of ${maxFeePerGas} attoFIL per unit.`;
}

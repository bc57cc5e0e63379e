import type { Selectable } from "kysely";
import type { Logger } from "pino";
import { bytesToHex, numberToHex, type Address, type Hex, type LocalAccount } from "viem";
import type { Block, Blocks } from "../../indexer/blocks.ts";
import type { Rpc } from "../../indexer/rpc.ts";
import type { Database } from "../../store/database.ts";
import type { Lease } from "../../store/lease.ts";
import type { OutboxAttemptTable, OutboxCallTable } from "../../store/tables/outbox.ts";
import type { NonceHistory } from "./nonce-history.ts";

export type CallRow = Selectable<OutboxCallTable>;
export type AttemptRow = Selectable<OutboxAttemptTable>;

/** What the steps of one poll share. */
export interface Pass {
  db: Database;
  writer: Lease;
  rpc: Rpc;
  blocks: Blocks;
  history: NonceHistory;
  log: Logger;
  account: LocalAccount;
  /** The account's address in lower case. */
  sender: Address;
  chainId: number;
  confirmations: number;
  maxFeePerGas: bigint;
  bumpAfterEpochs: number;
  head: Block;
  /** Every nonce below this one has been used up to `head`. */
  minedNonce: number;
}

/** The call as `eth_call` and `eth_estimateGas` take it. */
export function toRpcCall({ sender, recipient, data, value }: CallRow): Record<string, Hex | undefined> {
  return { from: sender, to: recipient ?? undefined, data: bytesToHex(data), value: numberToHex(BigInt(value)) };
}

export async function nonceAt(rpc: Rpc, sender: Address, block: Block | "pending"): Promise<number> {
  const at = block === "pending" ? block : { blockHash: block.hash };
  return Number(await rpc<Hex>("eth_getTransactionCount", sender, at));
}

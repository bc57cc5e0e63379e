/** What the chain remembers. All of it is plain JSON, since it goes into the journal. */
import type { Address, Hash, Hex } from "viem";

export interface MessageRecord {
  hash: Hash;
  /** In lower case, like every address in these records. */
  from: Address;
  raw: Hex;
}

export interface LogRecord {
  address: Address;
  topics: Hash[];
  data: Hex;
  logIndex: Hex;
}

export interface ReceiptRecord {
  transactionHash: Hash;
  status: Hex;
  gasUsed: Hex;
  cumulativeGasUsed: Hex;
  effectiveGasPrice: Hex;
  contractAddress: Address | null;
  /** Includes those of the simulated actors, which clients never see. */
  logs: LogRecord[];
}

/** Code that is put at an address without a message, as a new miner's is. */
export type Placement = [Address, Hex];

/** Everything that decides a block, apart from its messages. */
export interface BlockPlan {
  number: number;
  baseFee: Hex;
  /** How many reorgs came before. It goes into the hash, so that a replacement differs from what it replaces. */
  fork: number;
  placements: Placement[];
}

export interface Block extends BlockPlan {
  hash: Hash;
  parentHash: Hash;
  receipts: ReceiptRecord[];
}

export type JournalEntry =
  | { type: "message"; message: MessageRecord }
  | { type: "drop"; hash: Hash }
  | { type: "placement"; placement: Placement }
  | { type: "baseFee"; baseFee: Hex }
  | { type: "block"; block: Block }
  | { type: "reorg"; replacements: Block[]; dropped: Hash[] };

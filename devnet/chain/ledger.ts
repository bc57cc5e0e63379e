import type { Hash } from "viem";
import { type Message, readMessage } from "./messages.ts";
import { MIN_BASE_FEE } from "./network.ts";
import { MessagePool } from "./pool.ts";
import type { Block, JournalEntry, MessageRecord, Placement, ReceiptRecord } from "./records.ts";

export interface Inclusion {
  block: Block;
  index: number;
  receipt: ReceiptRecord;
}

/** The chain's history and message pool: the sum of the journal's entries. */
export class Ledger {
  /** The canonical chain, oldest first. Null rounds have no entry. */
  readonly blocks: Block[] = [];
  readonly pool = new MessagePool();
  /** To be made with the next block. */
  placements: Placement[] = [];
  baseFee = MIN_BASE_FEE;

  readonly #messages = new Map<Hash, MessageRecord>();
  readonly #inclusions = new Map<Hash, Inclusion>();
  readonly #blocksByHash = new Map<Hash, Block>();

  get latest(): Block {
    const block = this.blocks.at(-1);
    if (!block) throw new Error("The chain has no genesis block yet.");
    return block;
  }

  /** The index in `blocks` of the newest block at or before an epoch; -1 before genesis. */
  indexAt(epoch: number): number {
    let [low, high] = [0, this.blocks.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.blocks[middle]?.number ?? Infinity) <= epoch) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  blockAt(epoch: number): Block | undefined {
    return this.blocks[this.indexAt(epoch)];
  }

  blocksBetween(first: number, last: number): Block[] {
    return this.blocks.slice(this.indexAt(first - 1) + 1, this.indexAt(last) + 1);
  }

  /** Also finds blocks that a reorg has undone. */
  blockByHash(hash: Hash): Block | undefined {
    return this.#blocksByHash.get(hash);
  }

  isCanonical(block: Block): boolean {
    return this.blockAt(block.number) === block;
  }

  inclusion(hash: Hash): Inclusion | undefined {
    return this.#inclusions.get(hash);
  }

  /** Any message that was ever accepted. */
  record(hash: Hash): MessageRecord {
    const record = this.#messages.get(hash);
    if (!record) throw new Error(`The journal has no message ${hash}.`);
    return record;
  }

  message(hash: Hash): Message {
    return readMessage(this.record(hash));
  }

  apply(entry: JournalEntry): void {
    switch (entry.type) {
      case "message":
        this.#messages.set(entry.message.hash, entry.message);
        return this.pool.add(readMessage(entry.message));
      case "drop":
        return this.pool.remove(entry.hash);
      case "placement":
        this.placements = [...this.placements, entry.placement];
        return;
      case "baseFee":
        this.baseFee = BigInt(entry.baseFee);
        return;
      case "block":
        this.placements = [];
        return this.#append(entry.block);
      case "reorg":
        for (const block of this.blocks.splice(-entry.replacements.length)) this.#undo(block);
        for (const hash of entry.dropped) this.pool.remove(hash);
        for (const block of entry.replacements) this.#append(block);
    }
  }

  #append(block: Block): void {
    this.blocks.push(block);
    this.#blocksByHash.set(block.hash, block);
    block.receipts.forEach((receipt, index) => {
      this.#inclusions.set(receipt.transactionHash, { block, index, receipt });
      this.pool.remove(receipt.transactionHash);
    });
  }

  #undo(block: Block): void {
    this.placements = [...this.placements, ...block.placements];
    for (const { transactionHash } of block.receipts) {
      this.#inclusions.delete(transactionHash);
      this.pool.add(this.message(transactionHash));
    }
  }
}

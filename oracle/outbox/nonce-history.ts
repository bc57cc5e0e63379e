import type { Address, Hex } from "viem";
import type { Block, Blocks } from "../../indexer/blocks.ts";
import type { Rpc } from "../../indexer/rpc.ts";

/** A mined message of the sender's. */
export interface NonceUser {
  hash: Hex;
  nonce: Hex;
  epoch: number;
  to?: Address | null;
  input: Hex;
  value: Hex;
}

type RpcTransaction = Omit<NonceUser, "epoch"> & { from: Address };

/** A day, which is all that a gateway keeps. */
const SEARCHED_BLOCKS = 2880;

/** Finds which message used a nonce from the blocks alone, since a node may lack both its receipt and old state. */
export class NonceHistory {
  readonly #rpc: Rpc;
  readonly #blocks: Blocks;
  readonly #sender: Address;
  /** A search is repeated at every new block for as long as a receipt is missing. */
  readonly #searched = new WeakMap<Block, NonceUser[]>();

  constructor(rpc: Rpc, blocks: Blocks, sender: Address) {
    this.#rpc = rpc;
    this.#blocks = blocks;
    this.#sender = sender;
  }

  async findUser(nonce: number, head: Block): Promise<NonceUser | undefined> {
    let block = head;
    for (let left = SEARCHED_BLOCKS; left > 0; left--) {
      const messages = await this.#messagesIn(block);
      if (messages.some((each) => Number(each.nonce) <= nonce)) {
        return messages.find((each) => Number(each.nonce) === nonce);
      }
      if (BigInt(block.parentHash) === 0n) break;
      block = await this.#blocks.parentOf(block);
    }
    return undefined;
  }

  async #messagesIn(block: Block): Promise<NonceUser[]> {
    const known = this.#searched.get(block);
    if (known) return known;
    const full = await this.#rpc<{ transactions: RpcTransaction[] } | null>("eth_getBlockByHash", block.hash, true);
    if (!full) return [];
    const ours = full.transactions.filter(({ from }) => from.toLowerCase() === this.#sender);
    const messages = ours.map((message) => ({ ...message, epoch: block.epoch }));
    this.#searched.set(block, messages);
    return messages;
  }
}

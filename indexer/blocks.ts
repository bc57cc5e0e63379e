import { numberToHex, type Hex } from "viem";
import { rpcErrorOf } from "../chain/errors.ts";
import { HoldfastError } from "../formats/errors.ts";
import { withinHistory, type Rpc } from "./rpc.ts";

export interface BlockId {
  epoch: number;
  hash: Hex;
}

export interface Block extends BlockId {
  parentHash: Hex;
  baseFee: bigint;
  gasLimit: bigint;
}

interface RpcBlock {
  number: Hex;
  hash: Hex;
  parentHash: Hex;
  baseFeePerGas?: Hex | null;
  gasLimit: Hex;
}

const NULL_ROUND = 12;
const CACHED_BLOCKS = 4096;
/** This close to the head the parents are usually cached, so following them is cheaper than asking by number. */
const NEAR_EPOCHS = 16;

/** Finds blocks on a chain that has null rounds and reorgs: only parent hashes say what came before a block. */
export class Blocks {
  readonly #rpc: Rpc;
  readonly #cache = new Map<Hex, Block>();

  constructor(rpc: Rpc) {
    this.#rpc = rpc;
  }

  async head(): Promise<Block> {
    return this.#remember(await this.#rpc("eth_getBlockByNumber", "latest", false), "its latest block");
  }

  async parentOf({ parentHash }: Block): Promise<Block> {
    return (
      this.#cache.get(parentHash) ??
      this.#remember(await this.#rpc("eth_getBlockByHash", parentHash, false), `block ${parentHash}`)
    );
  }

  /** Undefined for a null round, which nodes answer with an error, with null or with the block before it. */
  async at(epoch: number): Promise<Block | undefined> {
    try {
      const answer = await this.#rpc<RpcBlock | null>("eth_getBlockByNumber", numberToHex(epoch), false);
      return answer && Number(answer.number) === epoch ? this.#remember(answer, `block ${epoch}`) : undefined;
    } catch (error) {
      const failure = rpcErrorOf(error);
      if (failure?.code === NULL_ROUND || failure?.message.includes("null round")) return undefined;
      throw error;
    }
  }

  /** The block whose state holds at `epoch`. A node that lags also answers null, so only a link proves a null round. */
  async atOrBefore(epoch: number, head: Block): Promise<Block> {
    let block = head;
    for (let ahead = 0; epoch + ahead + NEAR_EPOCHS < head.epoch; ahead = ahead * 8 + 1) {
      const found = await this.at(epoch + ahead);
      if (!found) continue;
      block = found;
      break;
    }
    while (block.epoch > epoch) block = await this.parentOf(block);
    return block;
  }

  /** Whether `block` leads to `head`. One that is older than the node's history counts as final. */
  async isOnChain(block: BlockId, head: Block): Promise<boolean> {
    if (block.hash === head.hash || block.hash === head.parentHash) return true;
    const found = await withinHistory(this.atOrBefore(block.epoch, head));
    return found === undefined || found.hash === block.hash;
  }

  /** Asks the node, never the cache: what was just read by number belongs to this block's chain only if it stands. */
  async requireStanding({ epoch, hash }: BlockId): Promise<void> {
    if ((await this.at(epoch))?.hash !== hash) throw chainMoved(epoch);
  }

  #remember(answer: RpcBlock | null, name: string): Block {
    if (!answer) throw new HoldfastError("block-missing", `The Filecoin node does not have ${name}.`);
    const block = {
      epoch: Number(answer.number),
      hash: answer.hash,
      parentHash: answer.parentHash,
      baseFee: BigInt(answer.baseFeePerGas ?? 0),
      gasLimit: BigInt(answer.gasLimit),
    };
    this.#cache.set(block.hash, block);
    if (this.#cache.size > CACHED_BLOCKS) this.#cache.delete(this.#cache.keys().next().value as Hex);
    return block;
  }
}

export function chainMoved(epoch: number): HoldfastError {
  return new HoldfastError("chain-moved", `The chain was reorganised while epoch ${epoch} was being read.`);
}

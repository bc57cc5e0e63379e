import { type Hash, numberToHex } from "viem";
import type { Ledger } from "../chain/ledger.ts";
import { EPOCH_SECONDS, type Limits } from "../chain/network.ts";
import type { StateView } from "../chain/node.ts";
import type { Block } from "../chain/records.ts";
import { ERROR_CODE, RpcError } from "./rpc.ts";

/** The hash of the unexecuted head above a block, and the other way round, so that a head's key stays usable. */
export function oppositeHash(hash: Hash): Hash {
  return numberToHex(BigInt.asUintN(256, ~BigInt(hash)), { size: 32 });
}

export function parseEpoch(text: string): number | undefined {
  return /^0x[0-9a-f]{1,16}$/i.test(text) ? Number(text) : undefined;
}

/** Finds the tipset that a request means, by Lotus's rules. */
export class Tipsets {
  readonly #ledger: Ledger;
  readonly #limits: Limits;

  constructor(ledger: Ledger, limits: Limits) {
    this.#ledger = ledger;
    this.#limits = limits;
  }

  /** Filecoin executes a tipset once it has a child, so the head is one epoch past `latest`. Here it is empty. */
  get head(): Block {
    const { number, hash, fork } = this.#ledger.latest;
    const baseFee = numberToHex(this.#ledger.baseFee);
    return {
      number: number + 1,
      hash: oppositeHash(hash),
      parentHash: hash,
      baseFee,
      fork,
      placements: [],
      receipts: [],
    };
  }

  get finalized(): Block {
    const { blocks, latest } = this.#ledger;
    return this.#ledger.blockAt(latest.number - this.#limits.finality) ?? blocks[0] ?? latest;
  }

  /** The block for a tag, number or hash. A null round is an error. */
  exactly(reference: string): Block {
    const block = this.atOrBefore(reference);
    const epoch = parseEpoch(reference);
    if (epoch !== undefined && epoch !== block.number) throw nullRound(epoch);
    return block;
  }

  /** The same, but a null round gives the block before it. */
  atOrBefore(reference: string): Block {
    if (reference === "latest") return this.#ledger.latest;
    if (reference === "pending") return this.head;
    if (reference === "finalized" || reference === "safe") return this.finalized;
    if (reference === "earliest") throw new RpcError('block param "earliest" is not supported');
    if (reference.length === 66) return this.byHash(reference.toLowerCase() as Hash);

    const epoch = parseEpoch(reference);
    if (epoch === undefined) throw new RpcError(`failed to parse block number: ${reference.slice(0, 80)}`);
    if (epoch > this.#ledger.latest.number) throw new RpcError("requested a future epoch (beyond 'latest')");
    this.checkLookback(epoch);
    const block = this.#ledger.blockAt(epoch);
    if (!block) throw nullRound(epoch);
    return block;
  }

  byHash(hash: Hash): Block {
    const block = this.#ledger.blockByHash(hash);
    if (!block) throw new RpcError(`failed to get tipset by hash: could not find ${hash}`);
    this.checkLookback(block.number);
    return block;
  }

  state(reference: string): () => StateView {
    return () => (reference === "pending" ? reference : this.atOrBefore(reference));
  }

  checkLookback(epoch: number): void {
    const { lookback } = this.#limits;
    if (this.#ledger.latest.number - epoch <= lookback) return;
    throw new RpcError(
      `bad tipset height: lookbacks of more than ${goDuration(lookback * EPOCH_SECONDS)} are disallowed`,
    );
  }
}

function nullRound(epoch: number): RpcError {
  return new RpcError(`requested epoch was a null round (${epoch})`, ERROR_CODE.nullRound, epoch);
}

function goDuration(seconds: number): string {
  const hours = seconds >= 3600 ? `${Math.floor(seconds / 3600)}h` : "";
  const minutes = seconds >= 60 ? `${Math.floor(seconds / 60) % 60}m` : "";
  return `${hours}${minutes}${seconds % 60}s`;
}

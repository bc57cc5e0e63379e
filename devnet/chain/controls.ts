import type { Hash } from "viem";
import { HoldfastError } from "../../formats/errors.ts";
import type { Clock } from "./clock.ts";
import { MIN_BASE_FEE, STATE_BLOCKS } from "./network.ts";
import type { ChainNode } from "./node.ts";
import type { ChainControls } from "./types.ts";

/** A hundred years. */
const MAX_JUMP = 100 * 365 * 2880;
const MAX_BASE_FEE = 10n ** 18n;

function requireCount(what: string, count: unknown, max: number): void {
  if (typeof count === "number" && Number.isInteger(count) && count >= 1 && count <= max) return;
  throw new HoldfastError("invalid-amount", `The number of ${what} must be a whole number from 1 to ${max}.`);
}

export function chainControls(node: ChainNode, clock: Clock): ChainControls {
  return {
    async advance(epochs) {
      requireCount("epochs", epochs, MAX_JUMP);
      // Messages that were sent before the jump are mined before it.
      const stops = (latest: number): number[] =>
        epochs > 1 && node.ledger.pool.size > 0 ? [latest + 1, latest + epochs] : [latest + epochs];
      const latest = await node.mine(stops, { withMessages: !clock.paused });
      clock.wake();
      return latest;
    },

    pauseMining: () => clock.pause(),
    resumeMining: () => clock.resume(),

    async mine(blocks = 1) {
      requireCount("blocks", blocks, 100_000);
      let latest = 0;
      for (let left = blocks; left > 0; left--) latest = await node.mine((epoch) => [epoch + 1]);
      return latest;
    },

    async setBaseFee(fee) {
      if (fee < MIN_BASE_FEE || fee > MAX_BASE_FEE) {
        throw new HoldfastError("invalid-amount", `The base fee must be from ${MIN_BASE_FEE} attoFIL to 1 FIL.`);
      }
      await node.setBaseFee(fee);
    },

    dropMessage: (hash) => node.drop(hash.toLowerCase() as Hash),

    async reorg(depth, { dropMessages = false } = {}) {
      requireCount("blocks to undo", depth, Math.min(STATE_BLOCKS, node.ledger.blocks.length - 1));
      await node.reorg(depth, (hash) =>
        typeof dropMessages === "boolean" ? dropMessages : dropMessages.some((each) => each.toLowerCase() === hash),
      );
    },
  };
}

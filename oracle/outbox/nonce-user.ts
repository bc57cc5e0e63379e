import type { Address, Hex } from "viem";
import type { Block } from "../../indexer/blocks.ts";
import { nonceAt, type Pass } from "./pass.ts";

/** The message that used a nonce. */
export interface NonceUser {
  hash: Hex;
  epoch: number;
  to?: Address | null;
  input: Hex;
  value: Hex;
}

type RpcTransaction = Omit<NonceUser, "epoch"> & { from: Address; nonce: Hex };

/** Finds it in the blocks themselves, which needs no index of receipts. The nonce must be used up at the head. */
export async function findNonceUser(pass: Pass, nonce: number): Promise<NonceUser | undefined> {
  const { rpc, blocks, sender, head } = pass;
  let used = head;
  let unusedAt = -1;
  // Back in doubling steps, since it is nearly always recent, and then by halves.
  for (let step = 1; used.epoch - unusedAt > 1; step *= 2) {
    const epoch = Math.max(used.epoch - step, Math.floor((unusedAt + used.epoch) / 2));
    const block = await blocks.atOrBefore(epoch, used);
    if ((await nonceAt(rpc, sender, block)) > nonce) used = block;
    else unusedAt = epoch;
  }
  // Execution is deferred by a block, and a node may count a message from either.
  return (await findIn(pass, used, nonce)) ?? findIn(pass, await blocks.parentOf(used), nonce);
}

async function findIn({ rpc, sender }: Pass, block: Block, nonce: number): Promise<NonceUser | undefined> {
  const full = await rpc<{ transactions: RpcTransaction[] } | null>("eth_getBlockByHash", block.hash, true);
  const found = full?.transactions.find((each) => each.from.toLowerCase() === sender && Number(each.nonce) === nonce);
  return found && { ...found, epoch: block.epoch };
}

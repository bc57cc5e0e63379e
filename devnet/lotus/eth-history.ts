import { numberToHex } from "viem";
import { z } from "zod";
import type { Ledger } from "../chain/ledger.ts";
import { BLOCK_GAS_LIMIT, SUGGESTED_PREMIUM } from "../chain/network.ts";
import type { Block } from "../chain/records.ts";
import { ethBlock, ethReceipt, ethTransaction, gasUsedBy, inclusionsOf } from "./eth-shapes.ts";
import { blockReference, count, hash, none } from "./params.ts";
import { method, type Methods, RpcError } from "./rpc.ts";
import type { Tipsets } from "./tipsets.ts";

const percentiles = z.array(z.number().min(0).max(100)).max(100);

/** Blocks, transactions, receipts and fees. */
export function historyMethods(ledger: Ledger, tipsets: Tipsets): Methods {
  function transactionAt([reference, index]: [string, number]): object {
    const block = tipsets.exactly(reference);
    const inclusion = inclusionsOf(block)[index];
    if (!inclusion)
      throw new RpcError(`index ${index} out of range: tipset contains ${block.receipts.length} messages`);
    return ethTransaction(ledger.message(inclusion.receipt.transactionHash), inclusion);
  }

  const getBlock = ([block, full]: [string, boolean]): object => ethBlock(ledger, tipsets.exactly(block), full);
  const countTransactions = ([block]: [string]): string => numberToHex(tipsets.exactly(block).receipts.length);

  return {
    eth_blockNumber: method(none, () => numberToHex(ledger.latest.number)),
    eth_getBlockByNumber: method(z.tuple([z.string(), z.boolean()]), getBlock),
    eth_getBlockByHash: method(z.tuple([hash, z.boolean()]), getBlock),
    eth_getBlockTransactionCountByNumber: method(z.tuple([z.string()]), countTransactions),
    eth_getBlockTransactionCountByHash: method(z.tuple([hash]), countTransactions),
    eth_getTransactionByBlockNumberAndIndex: method(z.tuple([z.string(), count]), transactionAt),
    eth_getTransactionByBlockHashAndIndex: method(z.tuple([hash, count]), transactionAt),
    eth_getBlockReceipts: method(z.tuple([blockReference]), ([block]) =>
      inclusionsOf(tipsets.exactly(block)).map((inclusion) => ethReceipt(ledger, inclusion)),
    ),
    eth_getTransactionByHash: method(z.tuple([hash]), ([wanted]) => {
      const inclusion = ledger.inclusion(wanted);
      return inclusion || ledger.pool.get(wanted) ? ethTransaction(ledger.message(wanted), inclusion) : null;
    }),
    eth_getTransactionReceipt: method(z.tuple([hash]), ([wanted]) => {
      const inclusion = ledger.inclusion(wanted);
      return inclusion ? ethReceipt(ledger, inclusion) : null;
    }),

    eth_maxPriorityFeePerGas: method(none, () => numberToHex(SUGGESTED_PREMIUM)),
    eth_gasPrice: method(none, () => numberToHex(ledger.baseFee + SUGGESTED_PREMIUM)),
    eth_feeHistory: method(z.tuple([count, z.string(), percentiles.nullish()]), ([length, last, wanted]) => {
      if (length > 1024) throw new RpcError("block count should be smaller than 1024");
      const newest = tipsets.atOrBefore(last);
      const end = ledger.indexAt(newest.number) + 1;
      const blocks = ledger.blocks.slice(Math.max(0, end - length), end);
      return {
        oldestBlock: numberToHex((blocks[0] ?? newest).number),
        baseFeePerGas: [...blocks, newest].map((block) => block.baseFee),
        gasUsedRatio: blocks.map((block) => Number(gasUsedBy(block)) / Number(BLOCK_GAS_LIMIT)),
        reward: wanted ? blocks.map((block) => wanted.map((each) => numberToHex(premiumAt(block, each)))) : undefined,
      };
    }),
  };
}

/** The premium paid at a percentile of the block's gas. */
function premiumAt(block: Block, percentile: number): bigint {
  const receipts = block.receipts.toSorted((a, b) => Number(BigInt(a.effectiveGasPrice) - BigInt(b.effectiveGasPrice)));
  let gasLeft = (Number(gasUsedBy(block)) * percentile) / 100;
  const receipt = receipts.find(({ gasUsed }) => (gasLeft -= Number(gasUsed)) <= 0);
  return receipt ? BigInt(receipt.effectiveGasPrice) - BigInt(block.baseFee) : SUGGESTED_PREMIUM;
}

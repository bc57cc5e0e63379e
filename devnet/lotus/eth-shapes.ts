/** Blocks, transactions, receipts and logs as Lotus shows them to Ethereum clients. */
import { LRUCache } from "lru-cache";
import { type Hash, type Hex, keccak256, numberToHex, parseTransaction, zeroAddress, zeroHash } from "viem";
import { isMasked } from "../chain/actors.ts";
import type { Inclusion, Ledger } from "../chain/ledger.ts";
import type { Message, SignedTransaction } from "../chain/messages.ts";
import { BLOCK_GAS_LIMIT, CHAIN_ID, timestampOf } from "../chain/network.ts";
import type { Block, LogRecord } from "../chain/records.ts";

export interface EthLog extends LogRecord {
  blockNumber: Hex;
  blockHash: Hash;
  transactionHash: Hash;
  transactionIndex: Hex;
  removed: boolean;
}

const EMPTY_TRIE = keccak256("0x80");
const NO_UNCLES = keccak256("0xc0");

/** The same addresses and topics come again and again, and each block is asked for several times. */
const bloomBits = new LRUCache<Hex, bigint>({
  max: 4096,
  memoMethod(item) {
    const digest = BigInt(keccak256(item));
    return [240n, 224n, 208n].reduce((bits, shift) => bits | (1n << ((digest >> shift) & 2047n)), 0n);
  },
});

export function inclusionsOf(block: Block): Inclusion[] {
  return block.receipts.map((receipt, index) => ({ block, index, receipt }));
}

export function gasUsedBy(block: Block): Hex {
  return block.receipts.at(-1)?.cumulativeGasUsed ?? "0x0";
}

function position({ block, index }: Inclusion): { blockNumber: Hex; blockHash: Hash; transactionIndex: Hex } {
  return { blockNumber: numberToHex(block.number), blockHash: block.hash, transactionIndex: numberToHex(index) };
}

/** Events of built-in actors are not Ethereum logs, but they use up indexes. */
const isEthLog = (log: LogRecord): boolean => !isMasked(log.address);

export function ethLogs(inclusion: Inclusion, removed = false): EthLog[] {
  const { logs, transactionHash } = inclusion.receipt;
  return logs.filter(isEthLog).map((log) => ({ ...log, ...position(inclusion), transactionHash, removed }));
}

/** Ethereum's bloom filter: three of 2048 bits for each address and topic. */
function logsBloom(logs: LogRecord[]): Hex {
  const items = new Set<Hex>();
  for (const { address, topics } of logs) for (const item of [address, ...topics]) items.add(item);
  return numberToHex(
    [...items].reduce((bits, item) => bits | bloomBits.memo(item), 0n),
    { size: 256 },
  );
}

export function ethBlock(ledger: Ledger, block: Block, withTransactions: boolean): object {
  const transactions = inclusionsOf(block).map((inclusion) => {
    const hash = inclusion.receipt.transactionHash;
    return withTransactions ? ethTransaction(ledger.message(hash), inclusion) : hash;
  });
  return {
    hash: block.hash,
    parentHash: block.parentHash,
    sha3Uncles: NO_UNCLES,
    miner: zeroAddress,
    stateRoot: zeroHash,
    transactionsRoot: transactions.length > 0 ? zeroHash : EMPTY_TRIE,
    receiptsRoot: zeroHash,
    logsBloom: logsBloom(block.receipts.flatMap(({ logs }) => logs.filter(isEthLog))),
    difficulty: "0x0",
    totalDifficulty: "0x0",
    number: numberToHex(block.number),
    gasLimit: numberToHex(BLOCK_GAS_LIMIT),
    gasUsed: gasUsedBy(block),
    timestamp: numberToHex(timestampOf(block.number)),
    extraData: "0x",
    mixHash: zeroHash,
    nonce: "0x0000000000000000",
    baseFeePerGas: block.baseFee,
    size: "0x0",
    transactions,
    uncles: [],
  };
}

const isLegacy = (message: Message): boolean => !message.raw.startsWith("0x02");

export function ethTransaction(message: Message, inclusion?: Inclusion): object {
  const { r = "0x0", s = "0x0", v = 0n, yParity = 0, chainId = 0 } = parseTransaction(message.raw) as SignedTransaction;
  const feeCap = numberToHex(message.feeCap);
  const byType = isLegacy(message)
    ? { type: "0x0", chainId: numberToHex(chainId), gasPrice: feeCap, v: numberToHex(v) }
    : {
        type: "0x2",
        chainId: numberToHex(CHAIN_ID),
        maxFeePerGas: feeCap,
        maxPriorityFeePerGas: numberToHex(message.premium),
        accessList: [],
        v: numberToHex(yParity),
      };
  return {
    hash: message.hash,
    nonce: numberToHex(message.nonce),
    ...(inclusion ? position(inclusion) : { blockNumber: null, blockHash: null, transactionIndex: null }),
    from: message.from,
    to: message.to,
    value: numberToHex(message.value),
    input: message.data,
    gas: numberToHex(message.gas),
    ...byType,
    r: numberToHex(BigInt(r)),
    s: numberToHex(BigInt(s)),
  };
}

export function ethReceipt(ledger: Ledger, inclusion: Inclusion): object {
  const { receipt } = inclusion;
  const logs = ethLogs(inclusion);
  const message = ledger.message(receipt.transactionHash);
  return {
    ...receipt,
    ...position(inclusion),
    from: message.from,
    to: message.to,
    root: zeroHash,
    contractAddress: receipt.status === "0x1" ? receipt.contractAddress : null,
    logsBloom: logsBloom(logs),
    logs,
    type: isLegacy(message) ? "0x0" : "0x2",
  };
}

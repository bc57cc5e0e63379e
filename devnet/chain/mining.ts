/** Makes anvil produce a given block. The same steps on the same state give the same hash. */
import { type Hash, type Hex, numberToHex, parseEther, stringToHex, zeroHash } from "viem";
import { rememberCall } from "./actor-calls.ts";
import { installActorCode } from "./actors.ts";
import { type Anvil, AnvilRefusal } from "./anvil.ts";
import { adminAccount, userAccounts } from "./keys.ts";
import { BLOCK_GAS_LIMIT, GENESIS_EPOCH, MIN_BASE_FEE, timestampOf } from "./network.ts";
import type { Block, BlockPlan, MessageRecord, ReceiptRecord } from "./records.ts";

interface Header {
  hash: Hash;
  transactions: Hash[];
}

/** EIP-2935's contract. Filecoin has none, and its growing storage would slow every block. */
const BLOCK_HASH_HISTORY = "0x0000f90827f1c53a10cb7a02335b175320002935";

export const latestHeader = (anvil: Anvil): Promise<Header> => anvil.call("eth_getBlockByNumber", "latest", false);

export async function mineGenesis(anvil: Anvil): Promise<Block> {
  await installActorCode(anvil);
  await anvil.call("anvil_setCode", BLOCK_HASH_HISTORY, "0x");
  const sender = { from: adminAccount().address, gas: numberToHex(200_000), gasPrice: numberToHex(MIN_BASE_FEE) };
  await anvil.call("anvil_impersonateAccount", sender.from);
  for (const { address } of userAccounts()) {
    await anvil.call("anvil_setBalance", address, numberToHex(parseEther("1000000")));
    await anvil.call("eth_sendTransaction", { ...sender, ...rememberCall(address) });
  }
  const plan = { number: GENESIS_EPOCH, baseFee: numberToHex(MIN_BASE_FEE), fork: 0, placements: [] };
  await mine(anvil, GENESIS_EPOCH - 1, plan, []);
  return { ...plan, hash: (await latestHeader(anvil)).hash, parentHash: zeroHash, receipts: [] };
}

/** Mines the block, leaving out any message that anvil refuses. */
export async function mine(anvil: Anvil, parent: number, plan: BlockPlan, messages: MessageRecord[]): Promise<void> {
  await passNullRounds(anvil, parent, plan.number - 1);
  for (const placement of plan.placements) await anvil.call("anvil_setCode", ...placement);
  await anvil.setOnce("anvil_setNextBlockBaseFeePerGas", plan.baseFee);
  if (plan.fork > 0) await anvil.call("anvil_setCoinbase", numberToHex(BigInt(plan.fork) << 64n, { size: 20 }));
  await offer(anvil, messages);
  await anvil.call("evm_mine", timestampOf(plan.number));
  if (messages.length > 0) await anvil.call("anvil_dropAllTransactions");
}

/** Puts messages in anvil's own pool, which is empty at all other times. */
export async function offer(anvil: Anvil, messages: MessageRecord[]): Promise<void> {
  for (const { raw } of messages) {
    await anvil.call("eth_sendRawTransaction", raw).catch((error: unknown) => {
      if (!(error instanceof AnvilRefusal)) throw error;
    });
  }
}

export async function readMinedBlock(anvil: Anvil, parent: Block, plan: BlockPlan): Promise<Block> {
  const { hash, transactions } = await latestHeader(anvil);
  const receipts = transactions.length > 0 ? await anvil.call<ReceiptRecord[]>("eth_getBlockReceipts", hash) : [];
  return { ...plan, hash, parentHash: parent.hash, receipts: receipts.map(essentials) };
}

function essentials(receipt: ReceiptRecord): ReceiptRecord {
  const { transactionHash, status, gasUsed, cumulativeGasUsed, effectiveGasPrice, contractAddress } = receipt;
  const logs = receipt.logs.map(({ address, topics, data, logIndex }) => ({ address, topics, data, logIndex }));
  return { transactionHash, status, gasUsed, cumulativeGasUsed, effectiveGasPrice, contractAddress, logs };
}

/** Anvil has no null rounds, so it gets one or two empty blocks in their place, which no client ever sees. */
async function passNullRounds(anvil: Anvil, parent: number, last: number): Promise<void> {
  if (last === parent) return;
  // Anvil keeps a block's state only when it mines the next one.
  await anvil.setOnce("anvil_setNextBlockBaseFeePerGas", numberToHex(MIN_BASE_FEE));
  await anvil.call("evm_mine", timestampOf(parent + 1));
  if (last === parent + 1) return;

  // Mining is slow, but loading a state sets the height to anything at once.
  const previous = (await latestHeader(anvil)) as Header & { miner: Hex };
  const position = { number: numberToHex(last), timestamp: numberToHex(timestampOf(last)) };
  const environment = {
    ...position,
    beneficiary: previous.miner,
    gas_limit: Number(BLOCK_GAS_LIMIT),
    basefee: Number(MIN_BASE_FEE),
    difficulty: "0x0",
    prevrandao: zeroHash,
    blob_excess_gas_and_price: { excess_blob_gas: 0, blob_gasprice: 1 },
    slot_num: 0,
  };
  const block = { header: { ...previous, ...position, parentHash: previous.hash }, transactions: [], ommers: [] };
  const state = { block: environment, best_block_number: last, blocks: [block], accounts: {}, transactions: [] };
  await anvil.call("anvil_loadState", stringToHex(JSON.stringify(state)));
}

// Creates one contract, at most once, however often the process is killed on the way.
import { type Address, BaseError, getContractAddress, type Hex, keccak256, type LocalAccount } from "viem";
import { HoldfastError } from "../formats/errors.ts";
import { isCreatedBy } from "./bytecode.ts";
import type { Creation } from "./deployment-record.ts";
import { rpcErrorOf } from "./errors.ts";
import { bumpedFees, type FeeMarket, type Fees, firstFees } from "./fees.ts";
import { callRpc, gasPrices, latestEpoch, type Lotus } from "./lotus.ts";
import { estimateGasLimit } from "./wallet.ts";

/** One contract or library, ready to send. */
export interface Step {
  name: string;
  bytecode: Hex;
  /** The linked bytecode with the constructor's arguments. */
  data: Hex;
  args: Creation["args"];
}

export interface Creator {
  lotus: Lotus;
  chainId: number;
  deployer: LocalAccount;
  /** How old the use of a nonce must be before a missing contract proves that our message has lost. */
  confirmations: number;
  maxFeePerGas: bigint;
  save(name: string, creation: Creation): Promise<void>;
  signal?: AbortSignal;
}

interface Terms extends Fees {
  nonce: number;
  gas: bigint;
}

const BUMP_AFTER_EPOCHS = 5;
const PATIENCE_MS = 30 * 60_000;
/** In a row. A shared gateway is busy now and then. */
const MAX_FAILURES = 5;
/** A message with this nonce is in the pool or mined. The chain will show whether it is ours. */
const NONCE_OCCUPIED = /already exists|already known|nonce too low|replace by fee has too low/i;

export function createdAddress(deployer: Address, { nonce }: Pick<Creation, "nonce">): Address {
  return getContractAddress({ from: deployer, nonce: BigInt(nonce) });
}

/** `earlier` is what an interrupted run recorded for this step. */
export async function createOnce(creator: Creator, step: Step, earlier: Creation | undefined): Promise<Address> {
  let terms = earlier?.pending ? termsOf(earlier.nonce, earlier.pending) : await begin(creator, step);
  while (!(await follow(creator, step, terms))) terms = await begin(creator, step);
  await creator.save(step.name, { nonce: terms.nonce, args: step.args });
  return createdAddress(creator.deployer.address, terms);
}

export async function currentFees(creator: Creator): Promise<Fees> {
  const market = await feeMarket(creator);
  const fees = firstFees(market);
  if (fees) return fees;
  throw new HoldfastError("fees-too-high", `Gas costs ${market.baseFee} attoFIL a unit; the cap is ${market.cap}.`);
}

export function nonceOf({ lotus, deployer }: Creator, at: number | "latest" | "pending"): Promise<number> {
  const block = typeof at === "number" ? { blockNumber: BigInt(at) } : { blockTag: at };
  return lotus.getTransactionCount({ address: deployer.address, ...block });
}

async function begin(creator: Creator, step: Step): Promise<Terms> {
  // Behind another message, ours would be stuck for good if that one were dropped.
  const nonce = await until(creator, "The deployer's wallet has another message that is not mined", async () => {
    const next = await nonceOf(creator, "pending");
    return next === (await nonceOf(creator, "latest")) ? next : undefined;
  });
  const gas = await estimateGasLimit(creator.lotus, creator.deployer.address, { data: step.data });
  return record(creator, step, { nonce, gas, ...(await currentFees(creator)) });
}

/** Keeps a message in the pool until its nonce is used. False if that did not create the contract. */
async function follow(creator: Creator, step: Step, first: Terms): Promise<boolean> {
  const { lotus, deployer, confirmations } = creator;
  const address = createdAddress(deployer.address, first);
  const sent = new Set<Hex>();
  let terms = first;
  let pricedAt = await latestEpoch(lotus);

  return until(creator, `The message that creates ${step.name} is not mined`, async () => {
    const epoch = await latestEpoch(lotus);
    if ((await nonceOf(creator, epoch)) > terms.nonce) {
      if (isCreatedBy(await lotus.getCode({ address, blockNumber: BigInt(epoch) }), step.bytecode)) return true;
      if ((await nonceOf(creator, epoch - confirmations)) <= terms.nonce) return undefined;
      await refuseIfMined(lotus, step, sent);
      return false;
    }
    const dearer = epoch - pricedAt >= BUMP_AFTER_EPOCHS ? bumpedFees(terms, await feeMarket(creator)) : undefined;
    if (dearer) [terms, pricedAt] = [await record(creator, step, { ...terms, ...dearer }), epoch];
    if (dearer || (await nonceOf(creator, "pending")) <= terms.nonce) sent.add(await send(creator, step, terms));
    return undefined;
  });
}

/** Trying again at once could burn the wallet on the same failure. */
async function refuseIfMined(lotus: Lotus, { name }: Step, hashes: Set<Hex>): Promise<void> {
  for (const hash of hashes) {
    if (await callRpc(lotus, "eth_getTransactionReceipt", [hash])) {
      throw new HoldfastError("reverted", `Transaction ${hash} failed to create ${name}; deploy again to retry.`);
    }
  }
}

async function record(creator: Creator, { name, args }: Step, terms: Terms): Promise<Terms> {
  const pending = {
    gas: String(terms.gas),
    maxFeePerGas: String(terms.maxFeePerGas),
    maxPriorityFeePerGas: String(terms.maxPriorityFeePerGas),
  };
  await creator.save(name, { nonce: terms.nonce, args, pending });
  return terms;
}

function termsOf(nonce: number, { gas, maxFeePerGas, maxPriorityFeePerGas }: Required<Creation>["pending"]): Terms {
  return {
    nonce,
    gas: BigInt(gas),
    maxFeePerGas: BigInt(maxFeePerGas),
    maxPriorityFeePerGas: BigInt(maxPriorityFeePerGas),
  };
}

async function send({ lotus, deployer, chainId }: Creator, { data }: Step, terms: Terms): Promise<Hex> {
  const serializedTransaction = await deployer.signTransaction({ type: "eip1559", chainId, data, ...terms });
  await lotus.sendRawTransaction({ serializedTransaction }).catch((error: unknown) => {
    if (!NONCE_OCCUPIED.test(rpcErrorOf(error)?.message ?? "")) throw error;
  });
  return keccak256(serializedTransaction);
}

async function feeMarket({ lotus, maxFeePerGas }: Creator): Promise<FeeMarket> {
  return { ...(await gasPrices(lotus)), cap: maxFeePerGas };
}

async function until<Value>(
  { lotus, signal }: Creator,
  complaint: string,
  attempt: () => Promise<Value | undefined>,
): Promise<Value> {
  let failures = 0;
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline;) {
    signal?.throwIfAborted();
    try {
      const value = await attempt();
      if (value !== undefined) return value;
      failures = 0;
    } catch (error) {
      if (!(error instanceof BaseError) || ++failures === MAX_FAILURES) throw error;
    }
    await new Promise((resume) => setTimeout(resume, lotus.pollingInterval));
  }
  throw new HoldfastError("not-mined", `${complaint} after 30 minutes; deploy again to carry on.`);
}

import pLimit from "p-limit";
import type { Hash } from "viem";
import { type PrivateKeyAccount, privateKeyToAccount } from "viem/accounts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Call } from "./actor-calls.ts";
import { CHAIN_ID, SUGGESTED_PREMIUM } from "./network.ts";
import { type ChainNode, chainStopped } from "./node.ts";
import type { ReceiptRecord } from "./records.ts";
import { ExecutionFailure } from "./simulation.ts";
import type { FundedAccount } from "./types.ts";

/** So high that a test which raises the base fee to hold up its own messages does not hold up these. */
const FEE_CAP = 10n ** 13n;

/** Sends the messages of one of the network's own keys, through the same pool as anyone's. */
export class Sender {
  readonly #node: ChainNode;
  readonly #account: PrivateKeyAccount;
  readonly #oneAtATime = pLimit(1);

  constructor(node: ChainNode, { privateKey }: FundedAccount) {
    this.#node = node;
    this.#account = privateKeyToAccount(privateKey);
  }

  /** Resolves once the call is mined. Without `gas` it is simulated first, and not sent if it aborts. */
  async send(what: string, call: Call, gas?: bigint): Promise<ReceiptRecord> {
    const hash = await this.#oneAtATime(() => this.#submit(call, gas)).catch((cause: unknown) => {
      if (!(cause instanceof ExecutionFailure)) throw cause;
      throw new HoldfastError("actor-aborted", `${what} aborted with exit code ${cause.exit}.`, { cause });
    });
    const receipt = await this.#outcome(hash);
    if (!receipt) throw new HoldfastError("message-dropped", `${what} was dropped from the message pool.`);
    if (receipt.status !== "0x1") throw new HoldfastError("actor-aborted", `${what} aborted in message ${hash}.`);
    return receipt;
  }

  /** Waits for the messages that are pending now, such as those from before a restart. */
  async drain(): Promise<void> {
    for (const { hash } of (await this.#node.pending(this.#account.address)).messages) await this.#outcome(hash);
  }

  async #submit(call: Call, fixedGas: bigint | undefined): Promise<Hash> {
    const from = this.#account.address;
    // Doubled, since other messages may change the state before this one runs.
    const gas = fixedGas ?? 2n * (await this.#node.estimateGas({ ...call, from }));
    const raw = await this.#account.signTransaction({
      ...call,
      gas,
      chainId: CHAIN_ID,
      nonce: (await this.#node.pending(from)).nextNonce,
      maxFeePerGas: FEE_CAP + this.#node.ledger.baseFee,
      maxPriorityFeePerGas: SUGGESTED_PREMIUM,
    });
    return this.#node.submit(raw, from);
  }

  /** The message's receipt, or undefined if it leaves the pool without one. */
  async #outcome(hash: Hash): Promise<ReceiptRecord | undefined> {
    while (this.#node.ledger.pool.get(hash)) {
      if (this.#node.stopped) throw chainStopped();
      await new Promise<void>((resolve) => this.#node.once("change", resolve));
    }
    return this.#node.ledger.inclusion(hash)?.receipt;
  }
}

import { EventEmitter } from "node:events";
import { mkdir, realpath } from "node:fs/promises";
import { join } from "node:path";
import pLimit from "p-limit";
import type { Logger } from "pino";
import { type Address, type Hash, type Hex, numberToHex } from "viem";
import { HoldfastError } from "../../formats/errors.ts";
import { endLeftoverAnvil } from "./anvil-process.ts";
import type { Anvil } from "./anvil.ts";
import { Executor } from "./executor.ts";
import { Journal } from "./journal.ts";
import { Ledger } from "./ledger.ts";
import { type Message, verifyMessage } from "./messages.ts";
import { offer } from "./mining.ts";
import { type Limits, STATE_BLOCKS, timestampOf } from "./network.ts";
import type { Block, JournalEntry, Placement } from "./records.ts";
import { call, type CallRequest, checkEventSizes, estimateGas } from "./simulation.ts";

interface NodeEvents {
  message: [Hash];
  block: [Block];
  undone: [Block];
  /** Anything was written to the journal, or the node has stopped. */
  change: [];
}

/** The state after a block, or as the next block will find it. */
export type StateView = Block | "pending";

/** The chain itself. It does one thing at a time, and nothing is visible before it is in the journal. */
export class ChainNode extends EventEmitter<NodeEvents> {
  readonly ledger: Ledger;
  readonly limits: Limits;
  readonly #journal: Journal<JournalEntry>;
  readonly #executor: Executor;
  readonly #log: Logger;
  readonly #queue = pLimit(1);
  #stopped = false;

  private constructor(dir: string, ledger: Ledger, journal: Journal<JournalEntry>, limits: Limits, log: Logger) {
    super();
    this.setMaxListeners(0);
    this.ledger = ledger;
    this.limits = limits;
    this.#journal = journal;
    this.#executor = new Executor(dir, ledger, log);
    this.#log = log;
  }

  static async open(folder: string, limits: Limits, log: Logger): Promise<ChainNode> {
    await mkdir(folder, { recursive: true });
    const dir = await realpath(folder);
    endLeftoverAnvil(dir);
    const ledger = new Ledger();
    const journal = await Journal.open<JournalEntry>(join(dir, "journal.jsonl"), "chain", (entry) =>
      ledger.apply(entry),
    );
    const node = new ChainNode(dir, ledger, journal, limits, log);
    try {
      if (ledger.blocks.length === 0)
        await node.#commit({ type: "block", block: await node.#executor.createGenesis() });
      await node.#executor.use(() => Promise.resolve());
    } catch (error) {
      await node.stop();
      throw error;
    }
    return node;
  }

  get stopped(): boolean {
    return this.#stopped;
  }

  /** Accepts a signed transaction into the pool, or throws the reason that Lotus would give. */
  async submit(raw: Hex, signer?: Address): Promise<Hash> {
    // Verifying inside the queue keeps messages in the order they arrived in.
    return this.#exclusive(async () => {
      const message = await verifyMessage(raw, signer);
      const { hash, from } = message;
      await this.#executor.use(async (anvil) => {
        const balance = BigInt(await anvil.callOnce<Hex>("eth_getBalance", from, "latest"));
        this.ledger.pool.check(message, { nonce: await nonceOf(anvil, from), balance }, this.limits);
        await this.#preparePending(anvil);
        await checkEventSizes(anvil, message, message.gas);
      });
      await this.#commit({ type: "message", message: { hash, from, raw } });
      this.emit("message", hash);
      return hash;
    });
  }

  /** Removes a pending message, and tells whether there was one. */
  drop(hash: Hash): Promise<boolean> {
    return this.#exclusive(async () => {
      if (!this.ledger.pool.get(hash)) return false;
      await this.#commit({ type: "drop", hash });
      return true;
    });
  }

  /** Puts code at an address when the next block is mined. */
  place(placement: Placement): Promise<void> {
    return this.#exclusive(() => this.#commit({ type: "placement", placement }));
  }

  setBaseFee(baseFee: bigint): Promise<void> {
    return this.#exclusive(() => this.#commit({ type: "baseFee", baseFee: numberToHex(baseFee) }));
  }

  /** Mines a block at each epoch that `choose` gives for the latest one. Epochs that it skips are null rounds. */
  mine(choose: (latest: number) => number[], { withMessages = true } = {}): Promise<number> {
    return this.#exclusive(async () => {
      for (const epoch of choose(this.ledger.latest.number)) await this.#mineAt(epoch, withMessages);
      return this.ledger.latest.number;
    });
  }

  /** Replaces the latest blocks with empty ones at the same epochs. */
  reorg(depth: number, shouldDrop: (hash: Hash) => boolean): Promise<void> {
    return this.#exclusive(async () => {
      const undone = this.ledger.blocks.slice(-depth);
      const fork = this.ledger.latest.fork + 1;
      const plans = undone.map(({ number, baseFee }) => ({ number, baseFee, fork, placements: [] }));
      const replacements = await this.#executor.replace(plans);
      const dropped = undone.flatMap(({ receipts }) => receipts.map((each) => each.transactionHash)).filter(shouldDrop);
      await this.#commit({ type: "reorg", replacements, dropped });
      for (const block of undone.toReversed()) this.emit("undone", block);
      for (const block of replacements) this.emit("block", block);
    });
  }

  /** Reads state. `choose` runs when the request's turn has come, so that "latest" cannot be out of date. */
  read<Result>(choose: () => StateView, work: (anvil: Anvil, at: Hex | "pending") => Promise<Result>): Promise<Result> {
    return this.#use(async (anvil) => {
      const view = choose();
      if (view === "pending") await this.#preparePending(anvil);
      else this.#requireState(view);
      return work(anvil, view === "pending" ? view : numberToHex(view.number));
    });
  }

  call(request: CallRequest, choose: () => StateView = () => this.ledger.latest): Promise<Hex> {
    return this.read(choose, (anvil, at) => call(anvil, request, at));
  }

  /** As in Lotus, the sender's pending messages run first. */
  estimateGas(request: CallRequest): Promise<bigint> {
    return this.#use(async (anvil) => {
      const earlier = request.from ? (await this.#pending(anvil, request.from)).messages : [];
      await this.#preparePending(anvil);
      try {
        await offer(anvil, earlier);
        return await estimateGas(anvil, request);
      } finally {
        if (earlier.length > 0) await anvil.call("anvil_dropAllTransactions");
      }
    });
  }

  /** A sender's pending messages up to the first gap, and the nonce that follows them. */
  pending(sender: Address): Promise<{ messages: Message[]; nextNonce: number }> {
    return this.#use((anvil) => this.#pending(anvil, sender));
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.emit("change");
    await this.#queue(async () => {
      await this.#executor.stop();
      await this.#journal.close();
    });
  }

  #exclusive<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#queue(() => (this.#stopped ? Promise.reject(chainStopped()) : work()));
  }

  #use<Result>(work: (anvil: Anvil) => Promise<Result>): Promise<Result> {
    return this.#exclusive(() => this.#executor.use(work));
  }

  async #commit(entry: JournalEntry): Promise<void> {
    await this.#journal.append(entry);
    this.ledger.apply(entry);
    this.emit("change");
  }

  async #mineAt(number: number, withMessages: boolean): Promise<void> {
    const { pool, baseFee, placements, latest } = this.ledger;
    const nonces = new Map<Address, number>();
    for (const sender of withMessages ? pool.senders() : []) {
      nonces.set(sender, await this.#executor.use((anvil) => nonceOf(anvil, sender)));
    }
    const messages = pool.select(nonces, baseFee);
    const plan = { number, baseFee: numberToHex(baseFee), fork: latest.fork, placements };
    const block = await this.#executor.extend(plan, messages);
    await this.#commit({ type: "block", block });
    this.emit("block", block);

    // A reorg can take away the funds that a message was accepted on. Left in the pool, it would never leave.
    const refused = messages.find(({ hash }) => pool.get(hash));
    if (refused) {
      this.#log.warn({ hash: refused.hash }, "Dropped a message that can no longer be mined");
      await this.#commit({ type: "drop", hash: refused.hash });
    }
    await this.#executor.snapshotIfDue();
  }

  async #pending(anvil: Anvil, sender: Address): Promise<{ messages: Message[]; nextNonce: number }> {
    const nonce = await nonceOf(anvil, sender);
    const messages = this.ledger.pool.sequence(sender.toLowerCase() as Address, nonce);
    return { messages, nextNonce: nonce + messages.length };
  }

  async #preparePending(anvil: Anvil): Promise<void> {
    await anvil.setOnce("evm_setNextBlockTimestamp", timestampOf(this.ledger.latest.number + 1));
    await anvil.setOnce("anvil_setNextBlockBaseFeePerGas", numberToHex(this.ledger.baseFee));
  }

  #requireState(block: Block): void {
    const depth = this.ledger.blocks.length - 1 - this.ledger.indexAt(block.number);
    if (depth <= STATE_BLOCKS && this.ledger.isCanonical(block)) return;
    const reason = `only that of the last ${STATE_BLOCKS} canonical blocks is kept`;
    throw new HoldfastError("state-pruned", `failed to load state tree at epoch ${block.number}: ${reason}`);
  }
}

export function chainStopped(): HoldfastError {
  return new HoldfastError("chain-stopped", "The local chain has stopped.");
}

async function nonceOf(anvil: Anvil, account: Address): Promise<number> {
  return Number(await anvil.callOnce<Hex>("eth_getTransactionCount", account, "latest"));
}

import { join } from "node:path";
import type { Logger } from "pino";
import { HoldfastError } from "../../formats/errors.ts";
import { Anvil, AnvilLost } from "./anvil.ts";
import type { Ledger } from "./ledger.ts";
import { latestHeader, mine, mineGenesis, readMinedBlock } from "./mining.ts";
import type { Block, BlockPlan, MessageRecord } from "./records.ts";
import { Snapshots } from "./snapshots.ts";

const SNAPSHOT_INTERVAL = 128;
/** A snapshot holds neither past states nor the 256 hashes that BLOCKHASH can see. Replaying brings back both. */
const MIN_REPLAY = 256;
/** Anvil slows down as its history grows, so it is replaced after this many blocks. */
const ANVIL_LIFETIME = 2048;

/**
 * Keeps an anvil whose state is that of the ledger's latest block. Anvil is disposable: after a restart, a crash or
 * a reorg, a new one loads a snapshot and mines the same blocks again. Calls must not overlap.
 */
export class Executor {
  readonly #dir: string;
  readonly #ledger: Ledger;
  readonly #log: Logger;
  readonly #snapshots: Snapshots;
  #anvil: Anvil | undefined;
  #tip: Block | undefined;
  #mined = 0;

  constructor(dir: string, ledger: Ledger, log: Logger) {
    this.#dir = dir;
    this.#ledger = ledger;
    this.#log = log;
    this.#snapshots = new Snapshots(join(dir, "snapshots"));
  }

  async createGenesis(): Promise<Block> {
    const anvil = await this.#restart();
    const genesis = await mineGenesis(anvil);
    await this.#snapshots.save(anvil, genesis);
    return genesis;
  }

  /** Runs `work` with anvil at the latest block, and once more on a new anvil if this one dies. */
  use<Result>(work: (anvil: Anvil) => Promise<Result>): Promise<Result> {
    return this.#useAt(this.#ledger.blocks.length, work);
  }

  /** Mines the next block. Unless the ledger then takes it, anvil is rebuilt before its next use. */
  extend(plan: BlockPlan, messages: MessageRecord[]): Promise<Block> {
    return this.use((anvil) => this.#mine(anvil, this.#ledger.latest, plan, messages));
  }

  /** Mines empty blocks in place of as many of the latest ones. */
  replace(plans: BlockPlan[]): Promise<Block[]> {
    return this.#useAt(this.#ledger.blocks.length - plans.length, async (anvil, ancestor) => {
      const blocks: Block[] = [];
      for (const plan of plans) blocks.push(await this.#mine(anvil, blocks.at(-1) ?? ancestor, plan, []));
      return blocks;
    });
  }

  async snapshotIfDue(): Promise<void> {
    if (this.#ledger.blocks.length % SNAPSHOT_INTERVAL !== 0) return;
    await this.use((anvil) => this.#snapshots.save(anvil, this.#ledger.latest));
    if (this.#mined >= ANVIL_LIFETIME) this.#tip = undefined;
  }

  async stop(): Promise<void> {
    const anvil = this.#anvil;
    this.#anvil = this.#tip = undefined;
    await anvil?.stop();
  }

  async #useAt<Result>(length: number, work: (anvil: Anvil, tip: Block) => Promise<Result>): Promise<Result> {
    const tip = this.#ledger.blocks[length - 1];
    if (!tip) throw new Error(`The chain has no block ${length - 1}.`);
    const attempt = async (): Promise<Result> =>
      work(this.#anvil && this.#tip === tip ? this.#anvil : await this.#rebuild(length), tip);
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof AnvilLost)) throw error;
      this.#log.warn("Anvil has stopped; starting another");
      await this.stop();
      return attempt();
    }
  }

  async #mine(anvil: Anvil, parent: Block, plan: BlockPlan, messages: MessageRecord[]): Promise<Block> {
    this.#tip = undefined;
    this.#mined++;
    await mine(anvil, parent.number, plan, messages);
    return (this.#tip = await readMinedBlock(anvil, parent, plan));
  }

  async #restart(): Promise<Anvil> {
    await this.stop();
    this.#mined = 0;
    this.#anvil = await Anvil.start(this.#dir);
    await this.#anvil.call("anvil_setLoggingEnabled", false);
    return this.#anvil;
  }

  /** A damaged snapshot, or a message that read a block hash from before it, means trying an older one. */
  async #rebuild(length: number): Promise<Anvil> {
    const blocks = this.#ledger.blocks.slice(0, length);
    let cause: unknown;
    for (const start of await this.#snapshots.among(blocks.slice(0, Math.max(1, length - MIN_REPLAY)))) {
      const anvil = await this.#restart();
      try {
        await this.#replay(anvil, blocks.slice(start));
        this.#tip = blocks.at(-1);
        return anvil;
      } catch (error) {
        if (error instanceof AnvilLost) throw error;
        this.#log.warn({ err: error, epoch: blocks[start]?.number }, "Could not resume from a snapshot");
        cause = error;
      }
    }
    const problem = `The chain in ${this.#dir} cannot be replayed from its snapshots; delete the folder to start anew.`;
    throw new HoldfastError("chain-damaged", problem, { cause });
  }

  async #replay(anvil: Anvil, blocks: Block[]): Promise<void> {
    let parent: Block | undefined;
    for (const block of blocks) {
      const messages = block.receipts.map(({ transactionHash }) => this.#ledger.record(transactionHash));
      await (parent ? mine(anvil, parent.number, block, messages) : this.#snapshots.load(anvil, block));
      parent = block;
    }
    // Each hash covers the state and the hash before it, so the last one vouches for all.
    if ((await latestHeader(anvil)).hash !== parent?.hash) throw new Error("The replay ended in a different block.");
  }
}

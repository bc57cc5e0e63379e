import { mkdir, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { bytesToHex, type Hex } from "viem";
import type { Anvil } from "./anvil.ts";
import { syncFolder } from "./journal.ts";
import { GENESIS_EPOCH } from "./network.ts";
import type { Block } from "./records.ts";

interface AnvilState {
  blocks: { header: { number: Hex } }[];
}

const KEPT = 5;
const fileName = (block: Block): string => `${block.number}-${block.hash}.json.gz`;

/** Copies of anvil's state at some blocks, so that a restart need not replay the chain from its genesis. */
export class Snapshots {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Saves the state of `block`, which must be anvil's latest, and removes old snapshots other than the genesis. */
  async save(anvil: Anvil, block: Block): Promise<void> {
    const dump = Buffer.from((await anvil.call<Hex>("anvil_dumpState")).slice(2), "hex");
    const state = JSON.parse(gunzipSync(dump).toString()) as AnvilState;
    const blocks = state.blocks
      .filter(({ header }) => Number(header.number) === block.number)
      .map((latest) => ({ ...latest, transactions: [] }));

    await mkdir(this.#folder, { recursive: true });
    const draft = join(this.#folder, "draft");
    await writeFile(draft, gzipSync(JSON.stringify({ ...state, blocks, transactions: [] })), { flush: true });
    await rename(draft, join(this.#folder, fileName(block)));
    await syncFolder(this.#folder);

    const later = (await readdir(this.#folder)).filter((name) => parseInt(name) > GENESIS_EPOCH);
    later.sort((a, b) => parseInt(b) - parseInt(a));
    for (const name of later.slice(KEPT)) await rm(join(this.#folder, name));
  }

  /** The indexes of those blocks that have a snapshot, newest first. */
  async among(blocks: Block[]): Promise<number[]> {
    const names = await readdir(this.#folder).catch(() => []);
    return names
      .map((name) => blocks.findLastIndex((block) => block.number === parseInt(name) && fileName(block) === name))
      .filter((index) => index >= 0)
      .sort((a, b) => b - a);
  }

  async load(anvil: Anvil, block: Block): Promise<void> {
    await anvil.call("anvil_loadState", bytesToHex(await readFile(join(this.#folder, fileName(block)))));
  }
}

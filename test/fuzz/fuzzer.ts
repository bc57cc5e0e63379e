import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { SEED } from "./inputs.ts";

const HEAP_MIB = 192;
/** For a single input, of which the slowest takes under a second. */
const WATCHDOG_MS = 60_000;
const SHOWN_BYTES = 4096;

/** Drives the worker, which keeps its present input in shared memory so that a hang or a crash can show it. */
export class Fuzzer {
  #worker;
  /** How many inputs were begun, and the length of the last. */
  #progress = new Int32Array(new SharedArrayBuffer(8));
  #current = new Uint8Array(new SharedArrayBuffer(SHOWN_BYTES));

  /** Gives the names of the targets. */
  async start() {
    this.#worker = new Worker(new URL("worker.ts", import.meta.url), {
      workerData: { progress: this.#progress, current: this.#current },
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MIB },
    });
    const [names] = await once(this.#worker, "message");
    this.#worker.unref();
    return names;
  }

  async run(name) {
    if (!this.#worker) await this.start();
    const stuck = new AbortController();
    let seen = -1;
    const watchdog = setInterval(() => {
      if (seen === this.#progress[0]) stuck.abort();
      seen = this.#progress[0];
    }, WATCHDOG_MS);
    this.#worker.postMessage(name);
    const [outcome] = await once(this.#worker, "message", { signal: stuck.signal })
      .catch(async (error) => {
        await this.stop();
        return [{ failure: stuck.signal.aborted ? "It hangs." : error.message }];
      })
      .finally(() => clearInterval(watchdog));
    if (!outcome.failure) return outcome;
    const length = this.#progress[1];
    const shown = Buffer.from(this.#current.subarray(0, length)).toString("hex", 0, length > SHOWN_BYTES ? 64 : length);
    throw new Error(`FUZZ_SEED=${SEED}, an input of ${length} bytes: ${shown}\n${outcome.failure}`);
  }

  async stop() {
    await this.#worker?.terminate();
    this.#worker = undefined;
  }
}

import { setMaxListeners } from "node:events";
import type { CID } from "multiformats/cid";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { cidOfKey, keyOf } from "../../store/content/keys.ts";
import type { ContentWriter } from "../../store/content/store.ts";
import { Allowance } from "./allowance.ts";
import { Crawl, type CrawlOptions } from "./crawl.ts";
import type { SizeLimits } from "./limits.ts";
import type { BlockSource } from "./source.ts";

/** How much of one CAR is kept on the chance that a later block links to it. The rest is asked for when needed. */
const SET_ASIDE_BYTES = 256 * 1024 * 1024;
const SET_ASIDE_BLOCKS = 50_000;
const FAILURES_IN_A_ROW = 8;
const LIES = ["block-mismatch", "block-too-large"];

export interface AttemptOptions extends SizeLimits, Pick<CrawlOptions, "denyList"> {
  root: CID;
  sources: BlockSource[];
  stallMs: number;
  timeoutMs: number;
  signal: AbortSignal;
}

interface Standing {
  source: BlockSource;
  /** What it last did. */
  report: string;
  isDropped: boolean;
}

/** One try at getting a whole DAG into a writer. Sources take turns for as long as any of them helps. */
export class Attempt implements Disposable {
  readonly crawl: Crawl;
  readonly #options: AttemptOptions;
  readonly #standings: Standing[];
  readonly #overall: Allowance;
  readonly #stepMs: number;
  #step: Allowance | undefined;

  constructor(writer: ContentWriter, options: AttemptOptions) {
    this.#options = options;
    this.#standings = options.sources.map((source) => ({ source, report: "time ran out first", isDropped: false }));
    this.#overall = new Allowance(options.timeoutMs);
    // A source's turn has two steps, and the nameless last one's has one. However many sources stall, the last must still get its turn.
    const named = options.sources.filter(({ name }) => name !== "").length;
    this.#stepMs = Math.min(options.stallMs, options.timeoutMs / (2 * named + 1));
    const onBlock = (length: number): void => [this.#overall, this.#step].forEach((time) => time?.earn(length));
    this.crawl = new Crawl(writer, { ...options, onBlock });
  }

  async run(): Promise<void> {
    const { crawl } = this;
    await crawl.start(this.#options.root);
    for (let round = 0, before = -1; crawl.blocksFound > before; round++) {
      before = crawl.blocksFound;
      for (const standing of this.#standings) {
        if (crawl.missing.size === 0 || this.#overall.signal.aborted) break;
        if (!standing.isDropped) await this.#turn(standing, round === 0);
      }
    }
    const [missing] = crawl.missing;
    if (missing !== undefined) throw this.#unreachable(cidOfKey(missing));
  }

  [Symbol.dispose](): void {
    this.#overall[Symbol.dispose]();
  }

  async #turn(standing: Standing, isFirst: boolean): Promise<void> {
    standing.report = "it does not have the block";
    await this.#timed(async (signal) => {
      await standing.source.connect?.(signal).catch((error: unknown) => {
        standing.report = reportOf(error, signal);
        standing.isDropped = true;
      });
      if (isFirst && !standing.isDropped) await this.#streamDag(standing, signal);
    });
    if (!standing.isDropped) await this.#timed((signal) => this.#askEach(standing, signal));
  }

  async #timed(step: (signal: AbortSignal) => Promise<void>): Promise<void> {
    using allowance = new Allowance(this.#stepMs, this.#stepMs);
    this.#step = allowance;
    await step(AbortSignal.any([this.#options.signal, this.#overall.signal, allowance.signal]));
    this.#options.signal.throwIfAborted();
  }

  async #streamDag(standing: Standing, signal: AbortSignal): Promise<void> {
    const { crawl } = this;
    const { root, maxBytes = Infinity } = this.#options;
    if (!standing.source.dag) return;
    const blocks = endOnError(
      standing.source.dag(root, signal),
      (error) => (standing.report = reportOf(error, signal)),
    );
    const spare = { bytes: Math.min(SET_ASIDE_BYTES, maxBytes), blocks: SET_ASIDE_BLOCKS };
    let setAside = false;
    for await (const block of blocks) {
      if (crawl.missing.has(keyOf(block.cid.bytes))) {
        await crawl.accept(block);
      } else if (await crawl.setAside(block)) {
        setAside = true;
        spare.bytes -= block.bytes.length;
        spare.blocks--;
      }
      if (crawl.missing.size === 0 || spare.bytes < 0 || spare.blocks < 0 || signal.aborted) break;
    }
    if (setAside) await crawl.searchAgain();
  }

  async #askEach(standing: Standing, timeLeft: AbortSignal): Promise<void> {
    const { crawl } = this;
    const queue = [...crawl.missing];
    const foundBefore = crawl.blocksFound;
    const stop = new AbortController();
    const signal = AbortSignal.any([timeLeft, stop.signal]);
    setMaxListeners(0, signal);
    let failures = 0;
    let fatal: { error: unknown } | undefined;

    const ask = async (cid: CID): Promise<void> => {
      const bytes = await standing.source.block(cid, signal).catch((error: unknown) => {
        if (stop.signal.aborted) return;
        standing.report = reportOf(error, signal);
        standing.isDropped = error instanceof HoldfastError && LIES.includes(error.code);
        if (standing.isDropped || ++failures === FAILURES_IN_A_ROW) stop.abort();
      });
      if (!bytes) return;
      failures = 0;
      for (const key of await crawl.accept({ cid, bytes })) queue.push(key);
    };

    const running = new Set<Promise<void>>();
    for (let next = 0; ;) {
      const key = signal.aborted || running.size === standing.source.concurrency ? undefined : queue[next];
      if (key !== undefined) {
        next++;
        const asking: Promise<void> = ask(cidOfKey(key))
          .catch((error: unknown) => {
            fatal ??= { error };
            stop.abort();
          })
          .finally(() => running.delete(asking));
        running.add(asking);
      } else if (running.size > 0) await Promise.race(running);
      else break;
    }
    if (fatal) throw fatal.error;
    standing.isDropped ||= signal.aborted && crawl.blocksFound === foundBefore;
  }

  #unreachable(missing: CID): HoldfastError {
    const named = this.#standings.filter(({ source }) => source.name !== "");
    const reports = named.map(({ source, report }) => `${source.name} (${report})`);
    const from =
      reports.length > 0
        ? ` from ${reports.join(" or ")}`
        : ", as there is no origin or gateway to ask, and no connected peer sent it";
    return new HoldfastError("unreachable", `Could not fetch block ${missing.toString()}${from}.`);
  }
}

/** The error's sentence as a phrase. */
function reportOf(error: unknown, signal: AbortSignal): string {
  const sentence = describeError(signal.aborted ? signal.reason : error).slice(0, 200);
  return sentence.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase()).replace(/\.+$/, "");
}

/** Separates the failures of the stream from those of its consumer. */
async function* endOnError<T>(items: AsyncIterable<T>, onError: (error: unknown) => void): AsyncGenerator<T> {
  try {
    yield* items;
  } catch (error) {
    onError(error);
  }
}

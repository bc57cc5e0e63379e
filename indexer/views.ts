import pLimit from "p-limit";
import type { Logger } from "pino";
import type { Hex } from "viem";
import { callBundle, type ViewCall } from "./bundles.ts";
import type { Rpc } from "./rpc.ts";

export type ViewCaller = (call: ViewCall) => Promise<Hex>;

type Waiting = ViewCall & PromiseWithResolvers<Hex>;

/** Fewer are not worth the warning that Lotus logs for each call that reverts. */
const FEWEST_BUNDLED = 16;
const MOST_BUNDLED = 128;
const PARALLEL_CALLS = 16;
const REST_MS = 10 * 60_000;
/** `0x`, a selector and one word. */
const BUNDLED_DATA_LENGTH = 74;

/** Makes view calls: in bundles when many come at once, and otherwise, or if the node takes none, one by one. */
export class Views {
  readonly #rpc: Rpc;
  readonly #log: Logger;
  #restsUntil = -Infinity;

  constructor(rpc: Rpc, log: Logger) {
    this.#rpc = rpc;
    this.#log = log;
  }

  /** For one reading of one block. After a call has failed, those that have not begun fail with it. */
  at(blockHash: Hex): ViewCaller {
    const limit = pLimit(PARALLEL_CALLS);
    let failed: Promise<Hex> | undefined;
    let waiting: Waiting[] = [];

    const callAlone: ViewCaller = ({ to, data }) =>
      limit(() => {
        if (failed) return failed;
        const answer = this.#rpc<Hex>("eth_call", { to, data }, { blockHash });
        answer.catch(() => void (failed ??= answer));
        return answer;
      });

    const callAll = async (calls: Waiting[]): Promise<Hex[]> => {
      const isWorthIt = calls.length >= FEWEST_BUNDLED && performance.now() >= this.#restsUntil;
      const bundled = isWorthIt && (await limit(() => callBundle(this.#rpc, calls, blockHash)));
      if (bundled) return bundled;
      const answers = await Promise.all(calls.map(callAlone));
      // Only now is it known that the bundle was at fault, and not the node or the block.
      if (isWorthIt) this.#rest();
      return answers;
    };

    const send = (): void => {
      for (let at = 0; at < waiting.length; at += MOST_BUNDLED) {
        const calls = waiting.slice(at, at + MOST_BUNDLED);
        callAll(calls).then(
          (answers) => calls.forEach(({ resolve }, index) => resolve(answers[index] as Hex)),
          (error: unknown) => calls.forEach(({ reject }) => reject(error)),
        );
      }
      waiting = [];
    };

    return (call) => {
      if (call.data.length !== BUNDLED_DATA_LENGTH) return callAlone(call);
      const { promise, resolve, reject } = Promise.withResolvers<Hex>();
      if (waiting.push({ to: call.to, data: call.data, promise, resolve, reject }) === 1) setImmediate(send);
      return promise;
    };
  }

  #rest(): void {
    const now = performance.now();
    if (now >= this.#restsUntil) this.#log.info("The node did not answer a bundle of views; calling them one by one");
    this.#restsUntil = now + REST_MS;
  }
}

// Chooses among several RPCs. One is taken up only at or past the newest epoch that any caller has been shown, so that
// no reader, however far into its work, meets a node that lacks the blocks, logs or nonces that it has seen.
import { HoldfastError } from "../formats/errors.ts";
import { Endpoint, type Patience, type RpcAddress } from "./rpc-endpoint.ts";
import { asksForHead, epochShownBy, faultOf, type RpcCall, RpcUnavailable } from "./rpc-faults.ts";

export interface PoolOptions extends Partial<Patience> {
  chainId: number;
  /** The time between checks of all of them, while calls are made. */
  surveyMs?: number;
  log?: { info(fields: object, message: string): void; warn(fields: object, message: string): void };
}

export interface RpcStatus {
  endpoint: number;
  isUp: boolean;
  isActive: boolean;
  head: number;
  failures: number;
}

/** Nodes that are in sync differ by an epoch or so. */
export const TOLERATED_LAG = 3;
const SURVEY_MS = 15_000;
const PATIENCE: Patience = { timeoutMs: 60_000, lookupTimeoutMs: 10_000, recheckMs: 1000, restMs: 60_000 };

export class RpcPool {
  readonly #endpoints: Endpoint[];
  readonly #options: PoolOptions;
  #active: Endpoint | undefined;
  #lastActive: Endpoint | undefined;
  #shownEpoch = 0;
  #surveying: Promise<void> | undefined;
  #surveyedAt = -Infinity;

  constructor(addresses: RpcAddress[], options: PoolOptions) {
    this.#endpoints = addresses.map((address, at) => new Endpoint(at + 1, address, { ...PATIENCE, ...options }));
    this.#options = options;
    this.#lastActive = this.#endpoints[0];
  }

  async request(call: RpcCall, signal?: AbortSignal): Promise<unknown> {
    const tried = new Set<Endpoint>();
    let failure: Error | undefined;
    for (;;) {
      const endpoint = await this.#pick(tried, signal);
      if (!endpoint) throw failure ?? this.#unavailable();
      tried.add(endpoint);
      try {
        return await this.#ask(endpoint, call, signal);
      } catch (error) {
        if (signal?.aborted && (signal.reason as Error | undefined)?.name !== "TimeoutError") throw error;
        const fault = signal?.aborted ? "The Filecoin node did not answer in time." : faultOf(error);
        // The RPC that failed may have passed the message on. Whoever heard that its nonce is taken would pay again.
        if (fault === undefined) throw call.method === "eth_sendRawTransaction" ? (failure ?? error) : error;
        endpoint.fail(fault);
        if (this.#active === endpoint) this.#leave(endpoint);
        if (signal?.aborted) throw error;
        failure = error as Error;
      }
    }
  }

  /** Checks them all if that is due. It never fails. */
  refresh(): Promise<void> {
    const isDue = performance.now() - this.#surveyedAt >= (this.#options.surveyMs ?? SURVEY_MS);
    return isDue ? this.#survey() : Promise.resolve();
  }

  status(): RpcStatus[] {
    return this.#endpoints.map((endpoint) => {
      const { number, fault, head, failures } = endpoint;
      return { endpoint: number, isUp: fault === undefined, isActive: endpoint === this.#active, head, failures };
    });
  }

  async #ask(endpoint: Endpoint, call: RpcCall, signal?: AbortSignal): Promise<unknown> {
    const shownBefore = this.#shownEpoch;
    const result = await endpoint.ask(call, signal);
    const epoch = epochShownBy(call, result);
    if (asksForHead(call) && epoch < shownBefore - TOLERATED_LAG) throw new RpcUnavailable(behind(epoch, shownBefore));
    endpoint.head = Math.max(endpoint.head, epoch);
    this.#shownEpoch = Math.max(this.#shownEpoch, epoch);
    return result;
  }

  async #pick(tried: Set<Endpoint>, signal?: AbortSignal): Promise<Endpoint | undefined> {
    const isOpen = (endpoint: Endpoint): boolean => this.#isFit(endpoint) && !tried.has(endpoint);
    if (this.#active && isOpen(this.#active)) {
      void this.refresh();
      return this.#active;
    }
    if (tried.size === this.#endpoints.length) return undefined;
    await unlessAborted(this.#survey(), signal);
    return this.#active && isOpen(this.#active) ? this.#active : this.#endpoints.find(isOpen);
  }

  #isFit({ fault, head }: Endpoint): boolean {
    return fault === undefined && head >= this.#shownEpoch;
  }

  #survey(): Promise<void> {
    return (this.#surveying ??= this.#checkAll().finally(() => {
      this.#surveying = undefined;
      this.#surveyedAt = performance.now();
    }));
  }

  async #checkAll(): Promise<void> {
    const check = (some: Endpoint[]): Promise<unknown> =>
      Promise.all(some.map((endpoint) => endpoint.check(this.#options.chainId)));
    await check(this.#endpoints);
    const answering = this.#endpoints.filter(({ fault }) => fault === undefined);
    const best = Math.max(this.#shownEpoch, ...answering.map(({ head }) => head));
    // One that answered first may only seem to be behind.
    await check(answering.filter(({ head }) => head < best));
    for (const endpoint of answering) {
      if (endpoint.head < best - TOLERATED_LAG) endpoint.fail(behind(endpoint.head, best));
    }

    if (this.#active && !this.#isFit(this.#active)) this.#leave(this.#active);
    const fit = this.#endpoints.filter((endpoint) => this.#isFit(endpoint));
    this.#active = fit.find((endpoint) => endpoint === this.#active || endpoint.isRested) ?? fit[0];
    if (!this.#active || this.#active === this.#lastActive) return;
    this.#options.log?.info({ endpoint: this.#active.number }, "Moved to another RPC");
    this.#lastActive = this.#active;
  }

  #leave(endpoint: Endpoint): void {
    this.#active = undefined;
    this.#options.log?.warn({ endpoint: endpoint.number, reason: this.#reasonFor(endpoint) }, "An RPC has failed");
  }

  #reasonFor({ fault, head }: Endpoint): string {
    return fault ?? behind(head, this.#shownEpoch);
  }

  #unavailable(): Error {
    const reasons = this.#endpoints.map((endpoint) => `RPC ${endpoint.number}: ${this.#reasonFor(endpoint)}`);
    const message = `No RPC can be used. ${reasons.join(" ")}`;
    const isMistake = this.#endpoints.every(({ otherChain }) => otherChain !== undefined);
    return isMistake ? new HoldfastError("wrong-chain", message) : new RpcUnavailable(message);
  }
}

function behind(epoch: number, best: number): string {
  return `The Filecoin node is at epoch ${epoch}, behind epoch ${best}.`;
}

async function unlessAborted(work: Promise<void>, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  await new Promise<void>((resolve) => {
    const end = (): void => {
      signal?.removeEventListener("abort", end);
      resolve();
    };
    signal?.addEventListener("abort", end);
    void work.then(end);
  });
  signal?.throwIfAborted();
}

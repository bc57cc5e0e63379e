// One of several RPCs, and what is known of it.
import { describeFailure } from "./errors.ts";
import { createLotus, type Lotus } from "./lotus.ts";
import { requireWellFormed, type RpcCall, throwIfRefused } from "./rpc-faults.ts";

/** Both may be secret. */
export interface RpcAddress {
  url: string;
  token?: string;
}

export interface Patience {
  /** For a call that searches or executes. */
  timeoutMs: number;
  /** For one that looks something up. */
  lookupTimeoutMs: number;
  /** How long a failed check stands before it is made again. */
  recheckMs: number;
  /** How long an RPC that failed waits to be preferred again. It doubles while failures follow each other. */
  restMs: number;
}

const LOOKUPS = /^eth_(chainId|blockNumber|getBlockBy|getBalance|getTransactionCount|sendRawTransaction)/;
const LONGEST_REST = 16;

export class Endpoint {
  /** Its place in the order of preference, from 1. Logs and metrics know it by this alone. */
  readonly number: number;
  head = 0;
  /** Why it cannot be used, if it cannot. */
  fault: string | undefined = "It has not been checked.";
  /** Set while it is on another chain. */
  otherChain: number | undefined;
  failures = 0;
  readonly #patient: Lotus;
  readonly #hasty: Lotus;
  readonly #patience: Patience;
  #checkAfter = 0;
  #restsUntil = -Infinity;
  #rests = 0;

  constructor(number: number, { url, token }: RpcAddress, patience: Patience) {
    const open = (timeoutMs: number): Lotus => createLotus(url, { token, timeoutMs, onResponse: throwIfRefused });
    this.number = number;
    this.#patient = open(patience.timeoutMs);
    this.#hasty = open(Math.min(patience.timeoutMs, patience.lookupTimeoutMs));
    this.#patience = patience;
  }

  get isRested(): boolean {
    return performance.now() >= this.#restsUntil;
  }

  async ask(call: RpcCall, signal?: AbortSignal): Promise<unknown> {
    const { request } = LOOKUPS.test(call.method) ? this.#hasty : this.#patient;
    const result = await (request as (call: RpcCall, options: object) => Promise<unknown>)(call, { signal });
    requireWellFormed(call, result);
    return result;
  }

  /** Asks for its chain each time, since a URL can come to lead to another node. */
  async check(chainId: number): Promise<void> {
    if (performance.now() < this.#checkAfter) return;
    try {
      const actual = Number(await this.ask({ method: "eth_chainId" }));
      this.otherChain = actual === chainId ? undefined : actual;
      if (actual !== chainId) throw new Error(`The Filecoin node is on chain ${actual}, not on chain ${chainId}.`);
      this.head = Number(await this.ask({ method: "eth_blockNumber" }));
      this.fault = undefined;
    } catch (error) {
      this.fail(describeFailure(error));
      this.#checkAfter = performance.now() + this.#patience.recheckMs;
    }
  }

  fail(reason: string): void {
    const { restMs } = this.#patience;
    const now = performance.now();
    if (now > this.#restsUntil + LONGEST_REST * restMs) this.#rests = 1;
    else if (this.isRested) this.#rests = Math.min(2 * this.#rests, LONGEST_REST);
    this.#restsUntil = now + this.#rests * restMs;
    this.fault = reason;
    this.failures++;
  }
}

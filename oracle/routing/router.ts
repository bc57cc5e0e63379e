// Asks all of the operator's indexes at once.
import type { CID } from "multiformats/cid";
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { OPERATOR_POLICY } from "../network/guard.ts";
import { createHttpClient, type HttpClient } from "../network/http.ts";
import type { RetrievalSettings } from "../settings.ts";
import { askIndex } from "./ask.ts";
import { type Endpoint, parseEndpoints } from "./endpoint.ts";
import { Findings, listingOf, MAX_PEERS } from "./findings.ts";
import type { Listing, Router } from "./listing.ts";

/** How long the other answers get once a provider is known. */
const GRACE_MS = 250;
/** For this long after an index has failed or stalled, it is still asked, but gets no more than the grace. */
const SUSPECT_MS = 30_000;

interface Index {
  endpoint: Endpoint;
  failedAt: number;
}

/** None if no index is configured. */
export function createRouter(
  { routers, providerTimeoutMs }: Pick<RetrievalSettings, "routers" | "providerTimeoutMs">,
  log: Logger,
): Router | undefined {
  const endpoints = parseEndpoints("routers", routers);
  return endpoints.length > 0 ? new IndexRouter(endpoints, providerTimeoutMs, log) : undefined;
}

class IndexRouter implements Router {
  readonly #indexes: Index[];
  readonly #timeoutMs: number;
  readonly #log: Logger;
  readonly #http: HttpClient = createHttpClient(OPERATOR_POLICY);

  constructor(endpoints: Endpoint[], timeoutMs: number, log: Logger) {
    this.#indexes = endpoints.map((endpoint) => ({ endpoint, failedAt: -Infinity }));
    this.#timeoutMs = timeoutMs;
    this.#log = log;
  }

  async find(cid: CID, signal: AbortSignal): Promise<Listing[]> {
    signal.throwIfAborted();
    using cutOff = new CutOff(this.#timeoutMs);
    const asking = AbortSignal.any([signal, cutOff.signal]);
    const findings = new Findings();
    const waiting = new Set(this.#indexes);
    const problems: string[] = [];

    const ask = async (index: Index): Promise<void> => {
      const peers = new Set<string>();
      try {
        for await (const record of askIndex(this.#http, index.endpoint, cid, asking)) {
          const listing = listingOf(record);
          if (!listing) continue;
          findings.add(listing);
          cutOff.within(GRACE_MS);
          if (peers.add(listing.peerId).size === MAX_PEERS) break;
        }
        index.failedAt = -Infinity;
        waiting.delete(index);
        // This one may know nobody, and a slower one somebody.
        cutOff.within([...waiting].every(isSuspect) ? GRACE_MS : this.#timeoutMs / 3);
      } catch (error) {
        waiting.delete(index);
        const problem = asking.aborted ? `${index.endpoint.origin} did not answer in time.` : describeError(error);
        problems.push(problem);
        const wasNotNeeded =
          asking.aborted && (findings.listings.length > 0 || isSuspect(index) || isCalledOff(signal));
        if (peers.size === 0 && !wasNotNeeded) this.#noteFailure(index, problem);
      }
    };
    await Promise.all(this.#indexes.map(ask));

    const { listings } = findings;
    if (listings.length > 0 || problems.length < this.#indexes.length) return listings;
    if (isCalledOff(signal)) throw signal.reason;
    throw new HoldfastError("index-failed", `No index could be asked: ${problems.join(" ")}`);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#http.close();
  }

  #noteFailure(index: Index, reason: string): void {
    if (isSuspect(index)) return;
    index.failedAt = performance.now();
    this.#log.warn({ reason }, "An index could not be asked");
  }
}

function isSuspect({ failedAt }: Index): boolean {
  return performance.now() - failedAt < SUSPECT_MS;
}

/** By the caller, and not for want of time. */
function isCalledOff(signal: AbortSignal): boolean {
  return signal.aborted && (signal.reason as Error | undefined)?.name !== "TimeoutError";
}

/** A deadline that can only be brought forward. */
class CutOff implements Disposable {
  readonly #controller = new AbortController();
  readonly signal: AbortSignal = this.#controller.signal;
  #at = Infinity;
  #timer: NodeJS.Timeout | undefined;

  constructor(ms: number) {
    this.within(ms);
  }

  within(ms: number): void {
    const at = performance.now() + ms;
    if (at >= this.#at) return;
    this.#at = at;
    clearTimeout(this.#timer);
    // On a busy node, answers that have arrived meanwhile are read first.
    this.#timer = setTimeout(() => setImmediate(() => this.#controller.abort()), ms);
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
  }
}

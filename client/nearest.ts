// Sends uploads to a cluster's nearest node, and to the next if that one fails.
import { pause, unlessAborted } from "../formats/abort.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { ContentRecord, Page } from "./content-schemas.ts";
import { type Distance, isAnswering, type Survey, surveyNodes } from "./latency.ts";
import { MAX_PAGE } from "./limits.ts";
import type { NodeApi } from "./node-api.ts";

/** What an upload would be found by among the project's contents. */
export type Trace = { cid: string } | { name: string };

export interface Attempt {
  /** Whether another node comes after this one. */
  hasFallback: boolean;
  /** Whether another has failed before it. */
  isFallback: boolean;
  /** To be called before the body's last byte leaves, unless a second attempt could not add the content again. */
  mayArrive: (trace: Trace) => void;
}

export interface Delivery<Result> {
  send: (node: NodeApi, attempt: Attempt) => Promise<Result>;
  /** For a body that cannot be read a second time. */
  isOneShot?: boolean;
  signal?: AbortSignal;
}

export interface NearestOptions {
  /** With true, everything goes to the configured node, and nothing is measured. */
  isOff?: boolean;
  /** How long a node may take to be measured. */
  limitMs?: number;
  /** An upload is about to go to another node than the configured one. */
  onDetour?: (to: Distance, home: Distance) => void;
  /** That node is passed over until the next measurement. */
  onFailure?: (at: Distance, cause: HoldfastError) => void;
}

const REMEMBER_MS = 5 * 60_000;
/** For a node that has the whole body to add it, or to notice that its client has gone. */
const SETTLE_MS = 1000;
/** The node says that it took nothing. One may lack a new token until it is restarted. */
const REFUSED_CODES = ["disk-full", "store-unavailable", "site-unreachable", "write-discarded", "unauthorized"];
/** These leave open what became of the upload. A proxy's error page is `not-a-node`. */
const BROKEN_CODES = ["node-unreachable", "not-a-node", "internal"];

/** Whether another node might do better. */
export function isNodesFault(error: unknown): error is HoldfastError {
  return error instanceof HoldfastError && [...REFUSED_CODES, ...BROKEN_CODES].includes(error.code);
}

/** Holds no token, so callers with different keys can share its measurements. */
export class Nearest {
  readonly #api: string;
  readonly #options: NearestOptions;
  #last?: { survey: Promise<Survey | undefined>; at: number };

  constructor(api: string, options: NearestOptions = {}) {
    this.#api = api;
    this.#options = options;
  }

  /** Where an upload would go now. Undefined if there is no choice. */
  async choice(): Promise<Distance | undefined> {
    const survey = await this.#survey();
    return survey?.nearer[0] ?? survey?.home;
  }

  /** `home` is the configured node, with the caller's token. It is the last to be tried. */
  async upload<Result>(home: NodeApi, { send, isOneShot, signal }: Delivery<Result>): Promise<Result> {
    const survey = await unlessAborted(() => this.#survey(), signal);
    let isFallback = false;
    for (let near; survey && (near = survey.nearer[0]);) {
      const { api } = near;
      // Found out now, a node's absence costs no body and leaves no doubt.
      if (!(await unlessAborted(() => isAnswering(api, this.#options.limitMs), signal))) {
        this.#passOver(survey, near, new HoldfastError("node-unreachable", `The node at ${api} does not answer.`));
        continue;
      }
      this.#options.onDetour?.(near, survey.home);
      let trace: Trace | undefined;
      try {
        return await send(home.at(api), { hasFallback: true, isFallback, mayArrive: (given) => (trace = given) });
      } catch (error) {
        if (signal?.aborted || !isNodesFault(error)) throw error;
        this.#passOver(survey, near, error);
        if (isOneShot) throw error;
        if (trace && BROKEN_CODES.includes(error.code)) await requireAbsent(home, trace, error, signal);
        isFallback = true;
      }
    }
    return send(home, { hasFallback: false, isFallback, mayArrive: () => undefined });
  }

  #survey(): Promise<Survey | undefined> {
    if (this.#options.isOff) return Promise.resolve(undefined);
    if (!this.#last || Date.now() - this.#last.at > REMEMBER_MS) {
      this.#last = { survey: surveyNodes(this.#api, this.#options.limitMs), at: Date.now() };
    }
    return this.#last.survey;
  }

  #passOver(survey: Survey, node: Distance, cause: HoldfastError): void {
    survey.nearer = survey.nearer.filter((other) => other !== node);
    this.#options.onFailure?.(node, cause);
  }
}

/** Only the answer may have been lost, and each upload that arrives is stored and paid for. */
async function requireAbsent(home: NodeApi, trace: Trace, cause: HoldfastError, signal?: AbortSignal): Promise<void> {
  await pause(SETTLE_MS, signal);
  const page = await home
    .call<Page<ContentRecord>>("GET", "/v1/contents", { query: { ...trace, limit: MAX_PAGE }, signal })
    .catch(() => signal?.throwIfAborted());
  // The listing also gives names that merely contain this one.
  const isOther = ({ name }: ContentRecord): boolean => "name" in trace && name !== trace.name;
  if (page && page.items.length < MAX_PAGE && page.items.every(isOther)) return;
  const doubt = "The upload may have arrived, so look among the project's contents before you send it again.";
  throw new HoldfastError(cause.code, `${cause.message} ${doubt}`);
}

// Takes announcements, and keeps at each publisher until its chain is read.
import { CID } from "multiformats/cid";
import type { Logger } from "pino";
import { pause } from "../../formats/abort.ts";
import { describeError } from "../../formats/errors.ts";
import { httpUrlOf } from "../../formats/ipni/addresses.ts";
import type { Announcement } from "../../formats/ipni/announcement.ts";
import { type AddressPolicy, urlRefusal } from "../../oracle/network/guard.ts";
import { createHttpClient } from "../../oracle/network/http.ts";
import { StatusError } from "../providers/retrieval/status-error.ts";
import type { Announced, IngestedRecords } from "./records.ts";
import { fetchHead, syncChain, type SyncContext } from "./sync.ts";

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 60_000;

export class Ingester {
  readonly #context: SyncContext;
  readonly #stopping = new AbortController();
  /** For each publisher that is being read: the work, and what cuts its present pause short. */
  readonly #following = new Map<string, { done: Promise<void>; nudge: AbortController }>();

  constructor(records: IngestedRecords, policy: AddressPolicy, log: Logger) {
    this.#context = { records, policy, log, http: createHttpClient(policy), signal: this.#stopping.signal };
    for (const announced of records.announced.values()) this.#follow(announced);
  }

  /** Resolves once the announcement is on disk. Its chain is read afterwards. */
  async take({ head, addresses }: Announcement): Promise<void> {
    const { records, policy } = this.#context;
    if (addresses.length === 0) throw new StatusError(400, "the announcement has no address");
    const last = addresses.map((address) => address.getComponents().at(-1));
    const publisher = last[0]?.value;
    if (!publisher || last.some((part) => part?.name !== "p2p" || part.value !== publisher)) {
      throw new StatusError(400, "every address must end in the same peer ID");
    }
    const offered = addresses.flatMap((address) => httpUrlOf(address) ?? []);
    if (offered[0] === undefined) throw new StatusError(400, "the announcement has no HTTP address");
    const urls = offered.filter((url) => !urlRefusal(url, policy));
    if (urls.length === 0) throw new StatusError(403, `the address is refused: ${urlRefusal(offered[0], policy)}`);

    if (records.isProcessed(head)) return;
    const announced = { publisher, head: head.toString(), urls };
    await records.add({ announced });
    this.#follow(announced);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([...this.#following.values()].map(({ done }) => done));
    await this.#context.http.close();
  }

  #follow({ publisher, head }: Announced): void {
    const following = this.#following.get(publisher);
    if (following) return following.nudge.abort();
    if (this.#context.records.isProcessed(head)) return;
    const started = { done: Promise.resolve(), nudge: new AbortController() };
    this.#following.set(publisher, started);
    started.done = this.#catchUp(publisher, started);
  }

  async #catchUp(publisher: string, state: { nudge: AbortController }): Promise<void> {
    const { records, log, signal } = this.#context;
    for (let failures = 0, caughtUp: Announced | undefined; !signal.aborted;) {
      const announced = records.announced.get(publisher);
      if (!announced || announced === caughtUp) break;
      if (state.nudge.signal.aborted) [state.nudge, failures] = [new AbortController(), 0];
      try {
        // After a failure it polls, as a real index does in time.
        const head = failures === 0 ? CID.parse(announced.head) : await fetchHead(this.#context, announced);
        await syncChain(this.#context, announced, head);
        caughtUp = announced;
      } catch (error) {
        if (!signal.aborted)
          log.warn({ publisher, reason: describeError(error) }, "Could not read a publisher's chain");
        const wait = Math.min(FIRST_RETRY_MS * 2 ** failures++, LONGEST_RETRY_MS);
        await pause(wait, AbortSignal.any([signal, state.nudge.signal])).catch(() => undefined);
      }
    }
    this.#following.delete(publisher);
  }
}

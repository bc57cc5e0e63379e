// What one peer wants, and the work of answering it.
import type { Logger } from "pino";
import { pause } from "../../formats/abort.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { keyOf } from "../../store/content/keys.ts";
import type { Ending, RetrievalMetrics, Serving } from "../retrieve/metrics.ts";
import type { Limits, Shares } from "./limits.ts";
import { type Entry, fitsInMessage, type Message } from "./message.ts";
import { Outbox } from "./outbox.ts";
import type { Sender } from "./sender.ts";
import type { Supply, Ticket } from "./supply.ts";

export interface LedgerContext {
  supply: Supply;
  metrics: RetrievalMetrics;
  /** How many wants each peer has. */
  places: Shares;
  limits: Limits;
  log: Logger;
}

interface Want extends Ticket, Entry {
  key: string;
  serving: Serving;
  withdrawal: AbortController;
  /** It has had its answer, which was no. */
  hasFailed: boolean;
}

const WITHDRAWN = new Error("The peer no longer wants the block.");
const ENDINGS: Record<string, Ending | undefined> = {
  "not-found": "not-found",
  denied: "denied",
  "unsupported-hash": "refused",
  "block-too-large": "refused",
  "retrieval-failed": "failed",
};

export class Ledger {
  readonly #context: LedgerContext;
  readonly #peer: string;
  readonly #outbox: Outbox;
  /** By the whole CID, since a peer takes a block only under the one that it asked for. */
  readonly #wants = new Map<string, Want>();
  /** Those that failed or that no record knows, oldest first. They give way when there is no place for a new one. */
  readonly #doubtful = new Set<Want>();
  #messages = 0;

  constructor(context: LedgerContext, peer: string, sender: Sender) {
    this.#context = context;
    this.#peer = peer;
    this.#outbox = new Outbox(sender, (error) => {
      context.log.debug({ peer, reason: describeError(error) }, "Cannot answer a Bitswap peer");
      this.clear();
    });
  }

  update({ entries, full }: Pick<Message, "entries" | "full">): void {
    this.#messages++;
    const latest = new Map(entries.map((entry) => [keyOf(entry.cid.bytes), entry]));
    for (const key of full ? this.#wants.keys() : latest.keys()) {
      if (latest.get(key)?.cancel !== false) this.#remove(this.#wants.get(key), "cancelled");
    }
    const wanted = [...latest].filter(([, { cancel }]) => !cancel).sort(([, a], [, b]) => b.priority - a.priority);
    for (const [key, entry] of wanted) this.#add(key, entry);
    this.#context.supply.reorder(this.#peer);
  }

  clear(): void {
    for (const want of this.#wants.values()) this.#remove(want, "cancelled");
  }

  #add(key: string, entry: Entry): void {
    const known = this.#wants.get(key);
    if (known && !known.hasFailed && (known.type === "block" || entry.type === "have")) {
      known.priority = entry.priority;
      known.sendDontHave ||= entry.sendDontHave;
      return;
    }
    this.#remove(known, "cancelled");
    const peer = this.#peer;
    const serving = this.#context.metrics.request("bitswap", peer);
    // With no answer, since Kubo then asks again, whereas after DONT_HAVE it would wait for good.
    if (!this.#takePlace()) return serving.end("refused");
    const withdrawal = new AbortController();
    const ticket = { peer, messageNumber: this.#messages, signal: withdrawal.signal };
    const want = { ...entry, ...ticket, key, serving, withdrawal, hasFailed: false };
    this.#wants.set(key, want);
    void this.#serve(want);
  }

  #takePlace(): boolean {
    while (!this.#context.places.take(this.#peer, 1)) {
      const [oldest] = this.#doubtful;
      if (!oldest) return false;
      this.#remove(oldest, "refused");
    }
    return true;
  }

  #remove(want: Want | undefined, ending: Ending): void {
    if (!want || want.signal.aborted) return;
    this.#wants.delete(want.key);
    this.#doubtful.delete(want);
    this.#context.places.giveBack(this.#peer, 1);
    want.serving.end(ending);
    want.withdrawal.abort(WITHDRAWN);
  }

  /** A want stands after a DONT_HAVE. Kubo never repeats one that was answered, but takes the block when it comes. */
  async #serve(want: Want): Promise<void> {
    const { answerMs, retryMs, recheckMs } = this.#context.limits;
    const overdue = setTimeout(() => void this.#sayNo(want), answerMs);
    for (let tries = 0; !want.signal.aborted; tries++) {
      const ending = await this.#answer(want).then(
        (): Ending => "served",
        (error: unknown) => this.#endingOf(want, error),
      );
      clearTimeout(overdue);
      if (want.signal.aborted) return;
      want.serving.end(ending);
      if (ending !== "served") await this.#sayNo(want);
      const pauses = ending === "failed" ? retryMs : ending === "not-found" && want.type === "block" ? recheckMs : [];
      const pauseMs = pauses[tries];
      if (pauseMs === undefined || want.signal.aborted) return this.#remove(want, ending);
      this.#doubtful.add(want);
      await pause(pauseMs, want.signal).catch(() => undefined);
    }
  }

  async #answer(want: Want): Promise<void> {
    const { supply } = this.#context;
    const { cid, signal, serving } = want;
    let whereabouts = await supply.check(want);
    signal.throwIfAborted();
    if (!whereabouts) {
      this.#doubtful.add(want);
      whereabouts = await supply.lookUp(want, want.type);
    }
    this.#doubtful.delete(want);
    if (want.type === "have") return this.#outbox.sendPresence({ cid, has: true }, signal);
    await supply.get(want, whereabouts, async (bytes) => {
      if (!fitsInMessage({ cid, bytes })) throw new HoldfastError("block-too-large", "No message can hold the block.");
      await this.#outbox.sendBlock({ cid, bytes }, want.priority, signal);
      serving.sent(bytes.length);
    });
  }

  async #sayNo(want: Want): Promise<void> {
    if (want.hasFailed) return;
    want.hasFailed = true;
    if (want.sendDontHave)
      await this.#outbox.sendPresence({ cid: want.cid, has: false }, want.signal).catch(() => undefined);
  }

  #endingOf({ cid, signal }: Want, error: unknown): Ending {
    if (signal.aborted) return "cancelled";
    const ending = error instanceof HoldfastError ? ENDINGS[error.code] : undefined;
    if (!ending) this.#context.log.debug({ cid: cid.toString(), reason: describeError(error) }, "Cannot serve a block");
    return ending ?? "failed";
  }
}

import { addAbortListener } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Block } from "../../formats/dag/block.ts";
import type { Presence } from "./message.ts";
import type { Sender } from "./sender.ts";

interface Letter<Content> {
  content: Content;
  priority: number;
  sent: PromiseWithResolvers<void>;
}

/** Small blocks share a message up to this size. */
const BATCH_BYTES = 256 * 1024;
const BATCH_ITEMS = 1024;

/** The answers that wait for one peer to read: presences first, then blocks by priority. */
export class Outbox {
  readonly #sender: Sender;
  readonly #onFailure: (error: unknown) => void;
  readonly #presences = new Set<Letter<Presence>>();
  readonly #blocks = new Set<Letter<Block>>();
  #isSending = false;

  constructor(sender: Sender, onFailure: (error: unknown) => void) {
    this.#sender = sender;
    this.#onFailure = onFailure;
  }

  sendPresence(presence: Presence, signal: AbortSignal): Promise<void> {
    return this.#post(this.#presences, presence, 0, signal);
  }

  sendBlock(block: Block, priority: number, signal: AbortSignal): Promise<void> {
    return this.#post(this.#blocks, block, priority, signal);
  }

  /** Settles once the outbox has let go of the content. The signal takes back only what is not yet under way. */
  async #post<Content>(
    tray: Set<Letter<Content>>,
    content: Content,
    priority: number,
    signal: AbortSignal,
  ): Promise<void> {
    signal.throwIfAborted();
    const letter: Letter<Content> = { content, priority, sent: Promise.withResolvers() };
    tray.add(letter);
    if (!this.#isSending) void this.#sendAll();
    const listener = addAbortListener(signal, () => tray.delete(letter) && letter.sent.reject(signal.reason));
    await letter.sent.promise.finally(() => listener[Symbol.dispose]());
  }

  async #sendAll(): Promise<void> {
    this.#isSending = true;
    await nextTurn();
    while (this.#presences.size + this.#blocks.size > 0) {
      const presences = this.#presences.values().take(BATCH_ITEMS).toArray();
      // Apart, so that the largest block fits.
      const blocks = presences.length > 0 ? [] : this.#nextBlocks();
      for (const letter of presences) this.#presences.delete(letter);
      for (const letter of blocks) this.#blocks.delete(letter);
      try {
        await this.#sender.send({ presences: presences.map(contentOf), blocks: blocks.map(contentOf) });
        for (const { sent } of [...presences, ...blocks]) sent.resolve();
      } catch (error) {
        this.#onFailure(error);
        for (const { sent } of [...presences, ...blocks, ...this.#presences, ...this.#blocks]) sent.reject(error);
        this.#presences.clear();
        this.#blocks.clear();
      }
    }
    this.#isSending = false;
  }

  #nextBlocks(): Letter<Block>[] {
    const inOrder = [...this.#blocks].sort((a, b) => b.priority - a.priority).slice(0, BATCH_ITEMS);
    let bytes = 0;
    return inOrder.filter(({ content }, index) => (bytes += content.bytes.length) <= BATCH_BYTES || index === 0);
  }
}

function contentOf<Content>({ content }: Letter<Content>): Content {
  return content;
}

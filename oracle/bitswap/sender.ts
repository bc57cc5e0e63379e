import type { Connection, PeerId, Stream } from "@libp2p/interface";
import { HoldfastError } from "../../formats/errors.ts";
import type { Host } from "../network/host.ts";
import { encodeMessage, type Message, PROTOCOLS } from "./message.ts";

const SLICE_BYTES = 256 * 1024;
/** Helia resets a stream that has been idle for ten seconds, and whatever is sent just then is lost. */
const IDLE_MS = 1000;
const STREAM_EVENTS = ["idle", "drain", "close"] as const;

/** Sends messages to a connected peer, in order. It never dials. */
export class Sender {
  readonly #host: Host;
  readonly #peer: PeerId;
  readonly #timeoutMs: number;
  #line: { connection: Connection; stream: Stream } | undefined;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(host: Host, peer: PeerId, timeoutMs: number) {
    this.#host = host;
    this.#peer = peer;
    this.#timeoutMs = timeoutMs;
  }

  /** Resolves once the connection has taken all of it, and only then may it be called again. */
  async send(message: Partial<Message>): Promise<void> {
    clearTimeout(this.#idleTimer);
    try {
      await this.#write(message);
    } catch {
      // The peer may have reset only the stream, or have another connection.
      await this.#write(message);
    }
    this.#idleTimer = setTimeout(() => this.#close(), IDLE_MS).unref();
  }

  async #write(message: Partial<Message>): Promise<void> {
    if (this.#line?.stream.writeStatus !== "writable") this.#line = await this.#open();
    const { connection, stream } = this.#line;
    const bytes = encodeMessage(message, stream.protocol);
    // Hanging up tells it that its wants are forgotten.
    const hangUp = (): void => connection.abort(new HoldfastError("peer-failed", "It stopped reading."));
    const stall = setTimeout(hangUp, this.#timeoutMs);
    try {
      for (let start = 0; start < bytes.length; start += SLICE_BYTES) {
        stream.send(bytes.subarray(start, start + SLICE_BYTES));
        await flushed(stream);
        stall.refresh();
      }
    } finally {
      clearTimeout(stall);
    }
  }

  async #open(): Promise<{ connection: Connection; stream: Stream }> {
    // The latest, since an older one may have died unnoticed.
    const connection = this.#host.getConnections(this.#peer).findLast(({ status }) => status === "open");
    if (!connection) throw new HoldfastError("peer-failed", "It hung up.");
    const stream = await connection.newStream(PROTOCOLS, { signal: AbortSignal.timeout(this.#timeoutMs) });
    await stream.closeRead();
    return { connection, stream };
  }

  #close(): void {
    const stream = this.#line?.stream;
    this.#line = undefined;
    stream?.close({ signal: AbortSignal.timeout(this.#timeoutMs) }).catch((error: Error) => stream.abort(error));
  }
}

/** The stream's own `onDrain` waits only the first time, and would let its buffer grow without end. */
async function flushed(stream: Stream): Promise<void> {
  while (stream.status === "open" && (stream.writeBufferLength > 0 || stream.writableNeedsDrain)) {
    const change = Promise.withResolvers<unknown>();
    for (const event of STREAM_EVENTS) stream.addEventListener(event, change.resolve);
    await change.promise;
    for (const event of STREAM_EVENTS) stream.removeEventListener(event, change.resolve);
  }
  if (stream.status !== "open") throw new HoldfastError("peer-failed", "It closed the stream.");
}

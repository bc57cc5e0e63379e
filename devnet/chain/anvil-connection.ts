import { once } from "node:events";
import { Client } from "undici";
import { WebSocket } from "ws";

export interface Reply {
  id: number;
  result: unknown;
  error?: { message: string; data?: unknown };
}

/** Anvil limits the size of a WebSocket's messages, and not that of a POST. */
const LONGEST_MESSAGE = 1024 * 1024;

/** JSON-RPC to anvil. Calls are many and small, and over a WebSocket each costs a third of what it does over HTTP. */
export class AnvilConnection {
  readonly #http: Client;
  readonly #socket: WebSocket;
  readonly #opened: Promise<unknown>;
  readonly #waiting = new Map<number, PromiseWithResolvers<Reply>>();
  #lastId = 0;

  constructor(url: string) {
    this.#http = new Client(url);
    this.#socket = new WebSocket(url, { perMessageDeflate: false, maxPayload: 0, skipUTF8Validation: true });
    this.#opened = once(this.#socket, "open").catch(() => undefined);
    this.#socket.on("message", (data: Buffer) => {
      const reply = JSON.parse(data.toString()) as Reply;
      this.#waiting.get(reply.id)?.resolve(reply);
    });
    // "close" follows every error.
    this.#socket.on("error", () => undefined);
    this.#socket.on("close", () => this.#waiting.forEach(({ reject }) => reject(new Error("The connection closed."))));
  }

  /** Rejects only if no reply comes. */
  async send(method: string, params: unknown[]): Promise<Reply> {
    const id = ++this.#lastId;
    const body = JSON.stringify({ jsonrpc: "2.0", id, method, params });
    if (body.length > LONGEST_MESSAGE) return this.#post(body);

    await this.#opened;
    const reply = Promise.withResolvers<Reply>();
    this.#waiting.set(id, reply);
    this.#socket.send(body, (error) => error && reply.reject(error));
    return reply.promise.finally(() => this.#waiting.delete(id));
  }

  async close(): Promise<void> {
    this.#socket.terminate();
    await this.#http.destroy();
  }

  async #post(body: string): Promise<Reply> {
    const headers = { "content-type": "application/json" };
    const response = await this.#http.request({ path: "/", method: "POST", headers, body });
    return (await response.body.json()) as Reply;
  }
}

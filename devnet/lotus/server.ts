import { once, setMaxListeners } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Logger } from "pino";
import { type WebSocket, WebSocketServer } from "ws";
import { answerInProcess } from "../../chain/loopback.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { Dispatcher } from "./dispatcher.ts";
import type { Methods, Session } from "./rpc.ts";

const HOST = "127.0.0.1";
const PATHS = ["/", "/rpc/v1"];
const MAX_REQUEST_BYTES = 16 * 1024 * 1024;
const CORS_HEADERS = {
  "access-control-allow-origin": "*",
  "access-control-allow-methods": "POST, OPTIONS",
  "access-control-allow-headers": "authorization, *",
};

const isRpcPath = ({ url = "" }: IncomingMessage): boolean => PATHS.includes(url.replace(/\?.*/, ""));

/** JSON-RPC over HTTP and WebSocket on one loopback port. */
export class RpcServer {
  readonly #http = createServer({ keepAliveTimeout: 120_000 });
  readonly #sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_REQUEST_BYTES });
  readonly #dispatcher: Dispatcher;
  #endShortCut: (() => void) | undefined;

  private constructor(log: Logger) {
    this.#dispatcher = new Dispatcher(log);
    this.#http.on("request", (request, response) => {
      this.#answerHttp(request, response).catch(() => response.destroy());
    });
    this.#http.on("upgrade", (request, socket, head) => {
      if (isRpcPath(request)) this.#sockets.handleUpgrade(request, socket, head, (client) => this.#converse(client));
      else socket.destroy();
    });
  }

  static async listen(port: number, log: Logger): Promise<RpcServer> {
    const server = new RpcServer(log);
    try {
      await once(server.#http.listen(port, HOST), "listening");
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code === "EADDRINUSE") {
        throw new HoldfastError("port-in-use", `Port ${port} is already in use.`, { cause });
      }
      throw new HoldfastError("port-unusable", `Port ${port} cannot be used (${describeError(cause)}).`, { cause });
    }
    return server;
  }

  get url(): string {
    return `http://${HOST}:${(this.#http.address() as AddressInfo).port}/rpc/v1`;
  }

  serve(methods: Methods): void {
    this.#dispatcher.add(methods);
  }

  /** Lets callers in this process leave out the socket, which is most of what a call costs. */
  openShortCut(): void {
    this.#endShortCut = answerInProcess(this.url, async (request) => {
      // As over a socket, a caller that never pauses holds up nobody else.
      await nextTurn();
      const reply = await this.#dispatcher.handle(request);
      if (!this.#http.listening) throw new Error("The connection closed.");
      return reply;
    });
  }

  async close(): Promise<void> {
    this.#endShortCut?.();
    const closed = once(this.#http.close(), "close");
    for (const client of this.#sockets.clients) client.terminate();
    this.#http.closeAllConnections();
    await closed;
  }

  async #answerHttp(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const finish = (status: number, body = ""): void =>
      void response.writeHead(status, { ...CORS_HEADERS, "content-type": "application/json" }).end(body);
    if (!isRpcPath(request)) return finish(404);
    if (request.method !== "POST") return finish(request.method === "OPTIONS" ? 204 : 405);

    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of request as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size <= MAX_REQUEST_BYTES) chunks.push(chunk);
    }
    if (size > MAX_REQUEST_BYTES) return finish(413);
    finish(200, await this.#dispatcher.handle(Buffer.concat(chunks).toString()));
  }

  #converse(client: WebSocket): void {
    const connection = new AbortController();
    setMaxListeners(0, connection.signal);
    const session: Session = {
      notify: (method, params) => client.send(JSON.stringify({ jsonrpc: "2.0", method, params })),
      closed: connection.signal,
    };
    client.on("close", () => connection.abort());
    client.on("error", () => client.terminate());
    client.on("message", (data: Buffer) => {
      this.#dispatcher.handle(data.toString(), session).then(
        (reply) => reply === "" || client.send(reply),
        () => client.terminate(),
      );
    });
  }
}

// Writes an answer at the client's pace.
import { once } from "node:events";
import type { ServerResponse } from "node:http";
import type { FastifyReply } from "fastify";
import type { Answer, Chunks } from "./asked.ts";

export interface Sending {
  /** Fires when the client goes. */
  signal: AbortSignal;
  /** How long the connection may carry nothing. A client that stops reading holds the blocks that were read for it. */
  idleMs: number;
  onSent(bytes: number): void;
}

/**
 * The status goes out with the first bytes, so that a failure before them can still be an error reply. After them the
 * reply is hijacked, and a failure breaks the connection before it is thrown.
 */
export async function send(reply: FastifyReply, { status, headers, body }: Answer, sending: Sending): Promise<void> {
  const response = reply.raw;
  function begin(): void {
    if (response.headersSent) return;
    reply.hijack();
    response.writeHead(status, status < 400 ? headers : { ...headers, "cache-control": "no-store" });
    response.setTimeout(sending.idleMs, () => breakOff(response));
  }

  let written: Promise<unknown> = Promise.resolve();
  try {
    for await (const chunk of body ?? ([] as Chunks)) {
      sending.signal.throwIfAborted();
      begin();
      const { promise, resolve } = Promise.withResolvers<unknown>();
      written = promise;
      const hasRoom = response.write(chunk, resolve);
      sending.onSent(chunk.length);
      if (!hasRoom) await once(response, "drain", { signal: sending.signal });
    }
  } catch (error) {
    // What came before the failure is good, and a client can resume after it.
    if (response.headersSent) void written.then(() => breakOff(response));
    throw error;
  }
  begin();
  response.end();
}

/** In HTTP/1.0, which proxies speak, a body of unknown length ends with the connection, so only a reset tells. */
function breakOff(response: ServerResponse): void {
  if (response.req.httpVersion === "1.0" && !response.destroyed) response.socket?.resetAndDestroy();
  else response.destroy();
}

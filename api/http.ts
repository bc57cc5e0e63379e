import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import {
  fastify,
  type FastifyBaseLogger,
  type FastifyError,
  type FastifyInstance,
  type FastifyReply,
  LogController,
} from "fastify";
import { describeError, HoldfastError } from "../formats/errors.ts";

const STATUS_BY_CODE: Record<string, number> = {
  unauthorized: 401,
  "not-found": 404,
  "damaged-copy": 410,
  "too-large": 413,
  "write-discarded": 503,
};
const PREFLIGHT_HEADERS = {
  "access-control-allow-methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
  // The wildcard does not cover this one header.
  "access-control-allow-headers": "authorization, *",
  "access-control-max-age": "7200",
};
/** Room for the longest CID in a path. */
const MAX_PARAMETER_LENGTH = 1024;

/** A server whose every failure is `{ error: { code, message } }`. */
export function createServer(log: FastifyBaseLogger): FastifyInstance {
  const server = fastify({
    loggerInstance: log,
    logController: new LogController({ disableRequestLogging: true }),
    forceCloseConnections: true,
    routerOptions: { maxParamLength: MAX_PARAMETER_LENGTH },
  });
  server.setNotFoundHandler(() => {
    throw new HoldfastError("not-found", "There is no such route.");
  });
  server.setErrorHandler((error: FastifyError, request, reply) => {
    const answer = (status: number, code: string, message: string): FastifyReply =>
      reply.status(status).send({ error: { code, message } });
    if (error instanceof HoldfastError) return answer(STATUS_BY_CODE[error.code] ?? 400, error.code, error.message);
    if (error.statusCode !== undefined && error.statusCode < 500) {
      return answer(error.statusCode, "bad-request", describeError(error));
    }
    if (!request.raw.destroyed || request.raw.complete) log.error({ err: error }, "A request failed");
    return answer(500, "internal", "The node failed; its log has the cause.");
  });
  return server;
}

/**
 * Lets pages on any origin call a server. That gives them nothing that they do not bring: the only credential is a
 * bearer token, which a browser never adds by itself.
 */
export function allowAnyOrigin(server: FastifyInstance): void {
  server.addHook("onRequest", ({ method, headers }, reply, next) => {
    // On the raw response, so that streamed replies have it too.
    reply.raw.setHeader("access-control-allow-origin", "*");
    if (method !== "OPTIONS" || headers["access-control-request-method"] === undefined) return next();
    void reply.status(204).headers(PREFLIGHT_HEADERS).send();
  });
}

/** Aborts when the client goes away before it has its answer. */
export function whileConnected(reply: FastifyReply): AbortSignal {
  const gone = new AbortController();
  reply.raw.once("close", () => gone.abort(new Error("The client went away.")));
  return gone.signal;
}

/**
 * Sends a body of any length. Its first bytes are read before the status is sent, so that a failure there is still an
 * error reply; a later one breaks the connection, so that no client takes a short body for a whole one.
 */
export async function sendStream(
  reply: FastifyReply,
  status: number,
  headers: Record<string, string | number>,
  body: AsyncIterable<Uint8Array>,
): Promise<void> {
  const chunks = body[Symbol.asyncIterator]();
  const first = await chunks.next();
  reply.hijack();
  reply.raw.writeHead(status, headers);
  if (!first.done) reply.raw.write(first.value);
  const rest = Readable.from({ [Symbol.asyncIterator]: () => chunks }, { objectMode: false });
  await pipeline(rest, reply.raw).catch((error: unknown) => {
    if (error instanceof HoldfastError) reply.log.warn({ reason: error.message }, "Broke off a download");
  });
}

import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import {
  fastify,
  type FastifyBaseLogger,
  type FastifyError,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
  type RawReplyDefaultExpression,
  type RawRequestDefaultExpression,
  type RawServerDefault,
  LogController,
} from "fastify";
import type { ZodTypeProvider } from "fastify-type-provider-zod";
import { HoldfastError } from "../formats/errors.ts";
import { failureOf } from "./error-status.ts";
import { logFailedRequests, requestIdOf, traceRequest } from "./request-log.ts";

/** A server whose routes are described with zod. */
export type Routes = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

export const CAR = "application/vnd.ipld.car";

const PREFLIGHT_HEADERS = {
  "access-control-allow-methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
  // The wildcard does not cover this one header.
  "access-control-allow-headers": "authorization, *",
  "access-control-max-age": "7200",
};
/** Room for the longest CID or name in a path, with every character escaped. */
const MAX_PARAMETER_LENGTH = 4096;
const MAX_JSON_BYTES = 4 * 1024 ** 2;
const LONGEST_BODY_MS = 5 * 60_000;

type Origin = "api" | "gateway";

/** A server whose every failure is `{ error: { code, message } }`. */
export function createServer(log: FastifyBaseLogger, origin: Origin = "api"): FastifyInstance {
  const server = fastify({
    loggerInstance: log,
    logController: new LogController({ disableRequestLogging: true }),
    genReqId: requestIdOf,
    forceCloseConnections: true,
    bodyLimit: MAX_JSON_BYTES,
    frameworkErrors: answerFailure,
    routerOptions: { maxParamLength: MAX_PARAMETER_LENGTH },
  });
  logFailedRequests(server);
  server.setNotFoundHandler(({ url }) => {
    throw new HoldfastError("not-found", describeUnknownRoute(origin, url));
  });
  server.setErrorHandler(answerFailure);
  dropSlowBodies(server);
  const parseJson = server.getDefaultJsonParser("error", "error");
  // Many clients name the type on every call, with a body or without.
  server.addContentTypeParser("application/json", { parseAs: "string" }, (request, body: string, done) =>
    body === "" ? done(null) : parseJson(request, body, done),
  );
  return server;
}

/** A node's two origins are easily mistaken for each other. The URL may hold a secret, so it is not quoted. */
function describeUnknownRoute(origin: Origin, url: string): string {
  if (origin === "gateway") return "This is the node's gateway, which serves /ipfs/CID; its API has another address.";
  if (/^\/(ipfs|ipns|piece)\//.test(url)) return "This is the node's API; its gateway has another address.";
  return "There is no such route.";
}

/** Only those that are read whole before their routes run. An upload may take hours, so the server has no time limit. */
function dropSlowBodies(server: FastifyInstance): void {
  const timers = new WeakMap<FastifyRequest, NodeJS.Timeout>();
  server.addHook("preParsing", (request, reply, payload, done) => {
    const timer = setTimeout(() => request.raw.destroy(), LONGEST_BODY_MS).unref();
    timers.set(request, timer);
    reply.raw.once("close", () => clearTimeout(timer));
    done(null, payload);
  });
  server.addHook("preValidation", (request, _reply, done) => {
    clearTimeout(timers.get(request));
    done();
  });
}

function answerFailure(error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  // A malformed URL is refused before any hook runs.
  traceRequest(request, reply);
  const { status, ...rest } = failureOf(error, request);
  void reply.status(status).send({ error: rest });
}

export function found<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new HoldfastError("not-found", `This node has no ${what}.`);
  return value;
}

/** For the links that an answer holds. */
export function apiUrlOf({ protocol, host }: FastifyRequest, { publicApiUrl }: { publicApiUrl?: string }): string {
  return publicApiUrl ?? `${protocol}://${host}`;
}

/** The routes of this scope read their bodies as they arrive, of whatever type. */
export function leaveBodiesUnread(scope: Routes): void {
  scope.removeAllContentTypeParsers();
  scope.addContentTypeParser("*", (_request, _body, done) => done(null));
}

/** The connection must outlive a refusal, or the client would see a reset in place of the reason. */
export function withBody<Result>(
  { raw }: Pick<FastifyRequest, "raw">,
  read: (body: AsyncIterable<Uint8Array>) => Promise<Result>,
): Promise<Result> {
  return read(raw.iterator({ destroyOnReturn: false }) as AsyncIterable<Uint8Array>).finally(() => raw.resume());
}

/**
 * Lets pages on any origin call a server. That gives them nothing that they do not bring: the only credential is a
 * bearer token, which a browser never adds by itself.
 */
export function allowAnyOrigin(server: FastifyInstance): void {
  server.addHook("onRequest", ({ method, headers }, reply, next) => {
    // On the raw response, so that streamed replies have it too.
    reply.raw.setHeader("access-control-allow-origin", "*");
    reply.raw.setHeader("access-control-expose-headers", "*");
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

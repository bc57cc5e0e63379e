// The path gateway and the trustless gateway: `/ipfs/CID/path` and `/ipns/NAME/path`.
import { setMaxListeners } from "node:events";
import rateLimit from "@fastify/rate-limit";
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { HoldfastError } from "../../formats/errors.ts";
import type { Ending } from "../../oracle/retrieve/metrics.ts";
import { type Failure, failureOf } from "../error-status.ts";
import { whileConnected } from "../http.ts";
import type { Namespace } from "./address.ts";
import { answer, type IpfsContext } from "./answer.ts";
import { send } from "./send.ts";

export type { IpfsContext };

type Pace = (request: FastifyRequest, reply: FastifyReply) => Promise<void>;

const MINUTE_MS = 60_000;
const RETRY_AFTER_SECONDS = 30;
/** On every answer, failures too. Any page may read them: the gateway knows no credentials. */
const HEADERS = new Map([
  ["access-control-allow-origin", "*"],
  ["access-control-allow-methods", "GET, HEAD, OPTIONS"],
  ["access-control-allow-headers", ["Content-Type", "Range", "User-Agent", "X-Requested-With", "*"]],
  [
    "access-control-expose-headers",
    ["Content-Length", "Content-Range", "X-Chunked-Output", "X-Stream-Output", "X-Ipfs-Path", "X-Ipfs-Roots", "*"],
  ],
  ["vary", "Accept"],
] as [string, string | string[]][]);
const STATUS_BY_CODE: Record<string, number> = {
  "not-acceptable": 406,
  "not-archivable": 406,
  "not-cached": 412,
  "precondition-failed": 412,
  "invalid-block": 422,
  "invalid-name": 422,
  "invalid-unixfs": 422,
  "not-unixfs": 422,
  "too-complex": 422,
  "not-implemented": 501,
};
const ENDING_BY_CODE: Record<string, Ending> = {
  "not-found": "not-found",
  "not-cached": "not-found",
  denied: "denied",
};

export function addIpfsRoutes(server: FastifyInstance, context: IpfsContext): void {
  void server.register(async (scope) => {
    const pace = await pacing(scope, context.settings.requestsPerMinute);
    scope.addHook("onRequest", (_request, reply, next) => {
      reply.raw.setHeaders(HEADERS);
      next();
    });
    for (const namespace of ["ipfs", "ipns"] as const) {
      const url = `/${namespace}/*`;
      scope.options(url, (_request, reply) => reply.status(204).header("access-control-max-age", 7200).send());
      scope.route({
        method: ["GET", "HEAD"],
        url,
        handler: (request, reply) => serve(context, namespace, pace, request, reply),
      });
    }
  });
}

async function pacing(scope: FastifyInstance, max: number): Promise<Pace> {
  if (max === 0) return () => Promise.resolve();
  await scope.register(rateLimit, { global: false, max, timeWindow: MINUTE_MS });
  const count = scope.createRateLimit({});
  return async (request, reply) => {
    const limit = await count(request);
    if (limit.isAllowed || !limit.isExceeded) return;
    void reply.header("retry-after", limit.ttlInSeconds);
    const message = `That is more than ${max} requests in a minute; try again in ${limit.ttlInSeconds} s.`;
    throw new HoldfastError("rate-limited", message);
  };
}

async function serve(
  context: IpfsContext,
  namespace: Namespace,
  pace: Pace,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<void> {
  const serving = context.retrieval.metrics.request("gateway", request.ip);
  const signal = whileConnected(reply);
  // Each block that is read ahead listens.
  setMaxListeners(0, signal);
  try {
    await pace(request, reply);
    const answered = await answer(context, namespace, request, signal);
    const idleMs = 2 * context.settings.retrievalTimeoutMs + MINUTE_MS;
    await send(reply, answered, { signal, idleMs, onSent: (bytes) => serving.sent(bytes) });
    serving.end(answered.status < 400 ? "served" : "refused");
  } catch (error) {
    if (signal.aborted) {
      reply.hijack();
      return serving.end("cancelled");
    }
    const { status, code, message } = gatewayFailureOf(error, request);
    serving.end(ENDING_BY_CODE[code] ?? (status < 500 || status === 501 ? "refused" : "failed"));
    if (reply.raw.headersSent) return request.log.warn({ reason: message }, "Broke off a download");
    if (status === 504) void reply.header("retry-after", RETRY_AFTER_SECONDS);
    await reply.status(status).header("cache-control", "no-store").send({ error: { code, message } });
  }
}

function gatewayFailureOf(error: unknown, request: FastifyRequest): Failure {
  const failure = failureOf(error as FastifyError, request);
  return { ...failure, status: STATUS_BY_CODE[failure.code] ?? failure.status };
}

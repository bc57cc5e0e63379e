// Ties a client's failure to the node's log.
import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";

const HEADER = "x-request-id";
const PLAIN_ID = /^[\w-]{8,64}$/;
const codes = new WeakMap<FastifyRequest, string>();

/** A proxy's own is kept, so that both logs have the same. */
export function requestIdOf({ headers }: IncomingMessage): string {
  const given = headers[HEADER];
  return typeof given === "string" && PLAIN_ID.test(given) ? given : randomUUID();
}

export function noteFailure(request: FastifyRequest, code: string): void {
  codes.set(request, code);
}

export function logFailedRequests(server: FastifyInstance): void {
  server.addHook("onRequest", (request, reply, done) => {
    traceRequest(request, reply);
    done();
  });
}

/** It logs the route and not the URL, which may hold a signature or a user's file name. */
export function traceRequest(request: FastifyRequest, { raw }: FastifyReply): void {
  if (raw.headersSent || raw.hasHeader(HEADER)) return;
  raw.setHeader(HEADER, request.id);
  raw.once("close", () => {
    const status = raw.statusCode;
    if (status < 400) return;
    const fields = { method: request.method, route: request.routeOptions.url, status, code: codes.get(request) };
    // A flood that is being turned away must not fill the disk instead.
    request.log[status >= 500 ? "warn" : status === 429 ? "debug" : "info"](fields, "Answered a request with an error");
  });
}

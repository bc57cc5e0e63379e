// The status, code and sentence with which an error is answered, whatever shape a group of routes gives them.
import type { FastifyError, FastifyRequest } from "fastify";
import { describeError, HoldfastError } from "../formats/errors.ts";
import { formatBytes } from "../formats/units.ts";
import { isDatabaseAway } from "../store/database.ts";
import { noteFailure } from "./request-log.ts";

export interface Failure {
  status: number;
  code: string;
  message: string;
}

const STATUS_BY_CODE: Record<string, number> = {
  unauthorized: 401,
  forbidden: 403,
  "not-found": 404,
  "retrieval-only": 404,
  conflict: 409,
  gone: 410,
  denied: 410,
  "damaged-copy": 410,
  "too-large": 413,
  "over-quota": 413,
  "unsupported-type": 415,
  "rate-limited": 429,
  "write-discarded": 503,
  "store-unavailable": 503,
  offloaded: 503,
  "rpc-unreachable": 503,
  "retrieval-failed": 504,
  "disk-full": 507,
};

/** What a client may be told of an error. One of the node's own is logged instead. */
export function failureOf(error: FastifyError, request: FastifyRequest): Failure {
  const failure = classify(error, request);
  noteFailure(request, failure.code);
  return failure;
}

function classify(error: FastifyError, request: FastifyRequest): Failure {
  if (error instanceof HoldfastError) {
    return { status: STATUS_BY_CODE[error.code] ?? 400, code: error.code, message: error.message };
  }
  // The file system's word for it, and Postgres's.
  if (error.code === "ENOSPC" || error.code === "53100") {
    return { status: 507, code: "disk-full", message: "The node's disk is full." };
  }
  if (error.code === "FST_ERR_CTP_BODY_TOO_LARGE") {
    const message = `The body is larger than this route's limit of ${formatBytes(request.routeOptions.bodyLimit)}.`;
    return { status: 413, code: "too-large", message };
  }
  if (error.code === "FST_ERR_CTP_INVALID_MEDIA_TYPE") {
    const message = "This route cannot read a body of that Content-Type; JSON needs application/json.";
    return { status: 415, code: "unsupported-type", message };
  }
  if (error.statusCode !== undefined && error.statusCode < 500) {
    return { status: error.statusCode, code: "bad-request", message: describeError(error) };
  }
  if (isDatabaseAway(error)) {
    request.log.warn({ reason: describeError(error) }, "A request could not reach the database");
    // Clients retry on this code.
    return { status: 503, code: "internal", message: "The node cannot reach its database; try again shortly." };
  }
  if (!request.raw.destroyed || request.raw.complete) request.log.error({ err: error }, "A request failed");
  return { status: 500, code: "internal", message: "The node failed; its log has the cause." };
}

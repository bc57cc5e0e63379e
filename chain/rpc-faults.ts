// Tells an RPC that has failed from one that has answered, be it with an error.
import { BaseError, HttpRequestError } from "viem";
import { describeFailure, rpcErrorOf } from "./errors.ts";

export interface RpcCall {
  method: string;
  params?: unknown;
}

/** No RPC could be used. Callers treat it as they do one that is down. Its message names no URL. */
export class RpcUnavailable extends HttpRequestError {
  constructor(reason: string) {
    super({ url: "[hidden]", details: reason });
    this.name = "RpcUnavailable";
  }
}

const EXECUTION_REVERTED = 3;
const TOO_LARGE = 413;
const TOO_MANY_REQUESTS = 429;
/** Lotus itself sends ordinary errors with 400 and 500, so those say nothing. */
const REFUSING_STATUSES = [401, 402, 403, TOO_MANY_REQUESTS, 502, 503, 504];
const RATE_LIMITED = /rate.?limit|too many requests|request (rate|count|limit)|quota|compute units/i;
const QUANTITY_METHODS = /^eth_(chainId|blockNumber|getBalance|getTransactionCount|estimateGas|maxPriorityFeePerGas)$/;

/** A gateway's refusal may come with a JSON-RPC error, which viem would take for the node's answer. */
export function throwIfRefused({ status }: { status: number }): void {
  if (REFUSING_STATUSES.includes(status)) throw new HttpRequestError({ url: "[hidden]", status });
}

/** Undefined if the error is about the call, so that another RPC would say the same. */
export function faultOf(error: unknown): string | undefined {
  const answer = rpcErrorOf(error);
  if (answer) {
    if (typeof answer.code !== "number") return "The Filecoin node's answer is not JSON-RPC.";
    if (answer.code === EXECUTION_REVERTED) return undefined;
    return answer.code === TOO_MANY_REQUESTS || RATE_LIMITED.test(answer.message) ? describeFailure(error) : undefined;
  }
  const isOversized = (cause: unknown): boolean =>
    (cause instanceof Error && cause.name === "ResponseBodyTooLargeError") ||
    (cause instanceof HttpRequestError && cause.status === TOO_LARGE);
  return error instanceof BaseError && error.walk(isOversized) ? undefined : describeFailure(error);
}

export function requireWellFormed(call: RpcCall, result: unknown): void {
  if (!isWellFormed(call, result))
    throw new RpcUnavailable(`The Filecoin node's answer to ${call.method} is malformed.`);
}

export function asksForHead({ method, params }: RpcCall): boolean {
  if (method === "eth_blockNumber") return true;
  return method === "eth_getBlockByNumber" && Array.isArray(params) && params[0] === "latest";
}

/** The epoch that a well-formed answer shows its node to have reached, or else 0. */
export function epochShownBy(call: RpcCall, result: unknown): number {
  if (call.method === "eth_blockNumber") return Number(result);
  if (asksForHead(call)) return Number(fieldOf(result, "number"));
  return call.method === "eth_getTransactionReceipt" ? Number(fieldOf(result, "blockNumber") ?? 0) : 0;
}

function isWellFormed(call: RpcCall, result: unknown): boolean {
  const { method } = call;
  if (QUANTITY_METHODS.test(method)) return isQuantity(result);
  if (result === null) return method !== "eth_call" && !asksForHead(call);
  if (method.startsWith("eth_getBlockBy")) return ["number", "hash"].every((key) => isQuantity(fieldOf(result, key)));
  if (method === "eth_getTransactionReceipt") return isQuantity(fieldOf(result, "blockNumber"));
  if (method === "eth_getLogs") return Array.isArray(result);
  if (method === "eth_call") return result === "0x" || isQuantity(result);
  return result !== undefined;
}

function fieldOf(value: unknown, key: string): unknown {
  return typeof value === "object" && value !== null ? Reflect.get(value, key) : undefined;
}

function isQuantity(value: unknown): boolean {
  return typeof value === "string" && /^0x[0-9a-f]+$/i.test(value);
}

import { BaseError, decodeErrorResult, HttpRequestError, isHex, RpcRequestError, TimeoutError } from "viem";
import { describeError } from "../formats/errors.ts";
import {
  dataDAOAbi,
  dealClientAbi,
  holdfastJobsAbi,
  pinningRequestsAbi,
  replicaBountiesAbi,
  replicasAbi,
} from "./generated/abis.ts";

/** What a node answered, when it answered with an error. */
export interface RpcFailure {
  code: number;
  message: string;
  data?: unknown;
}

/** A contract's refusal. */
export interface Revert {
  /** The custom error's name, if it is one of ours. */
  name?: string;
  args?: readonly unknown[];
  /** The error with its arguments, or else the node's message. */
  text: string;
}

const EXECUTION_REVERTED = 3;
const CONTRACT_ERRORS = [
  ...replicasAbi,
  ...dealClientAbi,
  ...pinningRequestsAbi,
  ...replicaBountiesAbi,
  ...holdfastJobsAbi,
  ...dataDAOAbi,
].filter(({ type }) => type === "error");

export function rpcErrorOf(error: unknown): RpcFailure | undefined {
  const cause = error instanceof BaseError ? error.walk((each) => each instanceof RpcRequestError) : undefined;
  return cause instanceof RpcRequestError ? { code: cause.code, message: cause.details, data: cause.data } : undefined;
}

/** Undefined unless the call reverted: a node that is down or busy says nothing about the call. */
export function revertOf(error: unknown): Revert | undefined {
  const failure = rpcErrorOf(error);
  if (failure?.code !== EXECUTION_REVERTED) return undefined;
  try {
    const data = isHex(failure.data) ? failure.data : "0x";
    const { errorName, args } = decodeErrorResult({ abi: CONTRACT_ERRORS, data });
    return { name: errorName, args, text: `${errorName}(${(args ?? []).map(String).join(", ")})` };
  } catch {
    return { text: failure.message };
  }
}

/** Why no answer came, if none did. */
export function transportErrorOf(error: BaseError): Error | null {
  return error.walk((each) => each instanceof HttpRequestError || each instanceof TimeoutError);
}

/** One line on any failure. Unlike viem's own messages it leaves out the RPC's URL, which may hold a key. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof BaseError)) return describeError(error);
  const revert = revertOf(error);
  if (revert) return `The contract refused the call: ${revert.text}.`;
  const answer = rpcErrorOf(error);
  if (answer) return `The Filecoin node answered: ${answer.message.split("\n", 1)[0]}`;
  const transport = transportErrorOf(error);
  if (transport instanceof HttpRequestError && transport.name === "RpcUnavailable") return transport.details;
  if (transport instanceof HttpRequestError && transport.status) {
    return `The Filecoin node answered with HTTP status ${transport.status}.`;
  }
  return transport ? "The Filecoin node cannot be reached." : describeError(error);
}

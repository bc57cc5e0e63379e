import { decodeErrorResult, type Hex } from "viem";
import { HoldfastError } from "../../formats/errors.ts";
import { ExecutionFailure } from "../chain/simulation.ts";
import { ERROR_CODE, RpcError } from "./rpc.ts";

const EXIT_NAMES: Partial<Record<number, string>> = {
  6: "SysErrInsufficientFunds",
  7: "SysErrOutOfGas",
  16: "ErrIllegalArgument",
  17: "ErrNotFound",
  18: "ErrForbidden",
  20: "ErrIllegalState",
  21: "ErrSerialization",
  22: "ErrUnhandledMessage",
  24: "ErrAssertionFailed",
};

const PANIC_NAMES: Partial<Record<number, string>> = {
  0x00: "Panic()",
  0x01: "Assert()",
  0x11: "ArithmeticOverflow()",
  0x12: "DivideByZero()",
  0x21: "InvalidEnumVariant()",
  0x22: "InvalidStorageArray()",
  0x31: "PopEmptyArray()",
  0x32: "ArrayIndexOutOfBounds()",
  0x41: "OutOfMemory()",
  0x51: "CalledUninitializedFunction()",
};

/** A selector and 16 words. What follows a reason can be long, and viem would convert all of it. */
const USUAL_REASON_LENGTH = 10 + 16 * 64;

/** The error that a client is sent; undefined for a failure that is no fault of the request. */
export function toRpcError(error: unknown): RpcError | undefined {
  if (error instanceof RpcError) return error;
  if (error instanceof HoldfastError) return new RpcError(error.message);
  if (!(error instanceof ExecutionFailure)) return undefined;

  const { exit, data, message } = error;
  const name = EXIT_NAMES[exit];
  const parts = [
    `exit=[${name ? `${name}(${exit})` : exit}]`,
    `revert reason=[${revertReason(data)}]`,
    `vm error=[${message} (RetCode=${exit})]`,
  ];
  return new RpcError(`message execution failed (${parts.join(", ")})`, ERROR_CODE.reverted, data);
}

function revertReason(data: Hex): string {
  if (data === "0x") return "none";
  return standardReason(data.slice(0, USUAL_REASON_LENGTH) as Hex) ?? standardReason(data) ?? data;
}

function standardReason(data: Hex): string | undefined {
  try {
    const [reason] = decodeErrorResult({ data }).args as [string | bigint];
    if (typeof reason === "string") return `Error(${reason})`;
    return PANIC_NAMES[Number(reason)] ?? `Panic(0x${reason.toString(16)})`;
  } catch {
    return undefined;
  }
}

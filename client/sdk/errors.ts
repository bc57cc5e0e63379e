import { BaseError, IntegerOutOfRangeError } from "viem";
import { describeFailure, revertOf, transportErrorOf } from "../../chain/errors.ts";
import { unlessAborted } from "../../formats/abort.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { ReadOptions } from "./types.ts";

/** Runs one of the SDK's calls, so that it ends with the signal and fails only with errors that are public. */
export async function guarded<T>({ signal }: ReadOptions, work: () => Promise<T>): Promise<T> {
  try {
    return await unlessAborted(work, signal);
  } catch (error) {
    signal?.throwIfAborted();
    throw publicError(error);
  }
}

/** None of viem's errors gets out, even as a cause: they quote the RPC's URL, which may hold a key. */
function publicError(error: unknown): unknown {
  const own = error instanceof HoldfastError ? error : undefined;
  const inner = own ? own.cause : error;
  if (!(inner instanceof BaseError)) return error;
  const message = own?.message ?? describeFailure(inner);
  const refusal = revertOf(inner);
  if (refusal) {
    const { name, args = [] } = refusal;
    return new HoldfastError("reverted", message, name === undefined ? {} : { revert: { name, args } });
  }
  return new HoldfastError(own?.code ?? codeOf(inner), message);
}

function codeOf(error: BaseError): string {
  if (transportErrorOf(error)) return "rpc-unreachable";
  // An argument that is too large for its field in the contract.
  return error instanceof IntegerOutOfRangeError ? "invalid-argument" : "rpc-failed";
}

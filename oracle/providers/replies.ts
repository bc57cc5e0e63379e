// What the clients of both deal protocols make of a provider's answer, or of its silence.
import { HoldfastError } from "../../formats/errors.ts";

const MAX_REASON_LENGTH = 500;

export interface CallOptions {
  signal?: AbortSignal;
}

/** A stranger's text, made fit for the database and for terminals. */
export function printable(text: string): string {
  return text
    .replace(/\p{Cc}+/gu, " ")
    .slice(0, MAX_REASON_LENGTH)
    .toWellFormed();
}

export function timedOut(signal: AbortSignal): boolean {
  return (signal.reason as Error | undefined)?.name === "TimeoutError";
}

export function abortReason(signal: AbortSignal): unknown {
  return timedOut(signal)
    ? new HoldfastError("provider-silent", "The provider did not answer in time.")
    : signal.reason;
}

export function badReply(detail: string): HoldfastError {
  return new HoldfastError("provider-bad-reply", `The provider's answer is unusable: ${detail}`);
}

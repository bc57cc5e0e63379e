// What every kind of failure can tell of itself.
import type { RawBuilder } from "kysely";
import { FAILURE_KINDS, type FailureKind } from "../../client/limits.ts";
import type { Failure, RetryResult } from "../../client/operating-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { OracleContext } from "../context.ts";

export interface FailureRef {
  kind: FailureKind;
  /** The kind of task. Empty for other failures. */
  task: string;
  /** The ID of the record. */
  subject: number;
}

export interface Diagnosis extends Pick<Failure, "title" | "retry"> {
  cid?: string | null;
  project?: string;
}

export interface FailureHandler {
  /** A query for the `task`, `subject`, `at` and `reason` of each, in that order. */
  rows: RawBuilder<unknown>;
  /** Undefined if the record is gone. */
  diagnose(context: OracleContext, ref: FailureRef): Promise<Diagnosis | undefined>;
  /** Undefined if there is no such record. It throws a `refusal` if a retry makes no sense. */
  retry(context: OracleContext, ref: FailureRef, signal: AbortSignal): Promise<RetryResult | undefined>;
}

export function failureId({ kind, task, subject }: FailureRef): string {
  return [kind, task, String(subject)].filter(Boolean).join("-");
}

export function parseFailureId(text: string): FailureRef {
  const [, name, task = "", subject] = /^([a-z]+)-(?:([a-z-]+)-)?(\d{1,15})$/.exec(text.trim().toLowerCase()) ?? [];
  const kind = FAILURE_KINDS.find((each) => each === name);
  if (kind && (kind === "task") === (task !== "")) return { kind, task, subject: Number(subject) };
  throw new HoldfastError("invalid-argument", `${quote(text)} names no failure, as content-12 or task-deal-7 would.`);
}

export function refusal(message: string): HoldfastError {
  return new HoldfastError("conflict", message);
}

/** What a retry would do, unless there is an obstacle. */
export function retryUnless(obstacle: string | undefined, effect: string): Failure["retry"] {
  return { possible: obstacle === undefined, message: obstacle ?? effect };
}

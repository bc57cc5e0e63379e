// One try at getting blocks from one provider, and how it went.
import { HoldfastError } from "../../formats/errors.ts";

/**
 * How far a failed attempt got: finding the provider's HTTP address, an answer from there, a status that promises the
 * bytes, all of the bytes, or bytes that match their hash.
 */
export const STAGES = ["locate", "connect", "response", "transfer", "verify"] as const;
export type FailureStage = (typeof STAGES)[number];

export const TRANSPORTS = ["piece", "ipfs"] as const;
export type Transport = (typeof TRANSPORTS)[number];

export type Outcome =
  | { ok: true; firstByteMs: number; bytes: number; durationMs: number }
  | { ok: false; stage: FailureStage; reason: string };

/** A provider's failure, as against one of the node's own. */
export class AttemptFailure extends HoldfastError {
  readonly stage: FailureStage;
  /** It said that it does not have what was asked for. */
  readonly isAbsence: boolean;

  constructor(stage: FailureStage, message: string, isAbsence = false) {
    super("attempt-failed", message);
    this.stage = stage;
    this.isAbsence = isAbsence;
  }
}

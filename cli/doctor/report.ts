import { once } from "node:events";
import { describeFailure } from "../../chain/errors.ts";
import { HoldfastError } from "../../formats/errors.ts";

export interface Finding {
  name: string;
  status: "ok" | "warn" | "fail" | "skip";
  message: string;
  /** Null if there is nothing to do, or the message says it. */
  remedy: string | null;
}

export type Verdict = Omit<Finding, "name">;

export const ok = (message: string): Verdict => ({ status: "ok", message, remedy: null });
export const warn = (message: string, remedy: string): Verdict => ({ status: "warn", message, remedy });
export const skip = (message: string): Verdict => ({ status: "skip", message, remedy: null });
export const fail = (message: string, remedy: string): Verdict => ({ status: "fail", message, remedy });

export interface Check {
  name: string;
  /** The checks, earlier in the list, that must not have failed. */
  needs?: string[];
  /** For a failure that is thrown. */
  remedy: string;
  run: () => Promise<Verdict>;
}

/** Runs the checks side by side, each once those that it needs are done. */
export async function runChecks(checks: Check[], signal: AbortSignal): Promise<Finding[]> {
  const findings = new Map<string, Promise<Finding>>();
  async function conclude({ needs = [], remedy, run }: Check): Promise<Verdict> {
    for (const name of needs) {
      const { status, message } = await (findings.get(name) ?? Promise.reject(new Error(`No check is named ${name}.`)));
      if (status === "skip") return { status, message, remedy: null };
      if (status === "fail") return skip(`Not checked, since ${name} failed.`);
    }
    return run().catch((error: unknown) => {
      const message = describeFailure(error);
      const advises = error instanceof HoldfastError && /; |^Set /.test(message);
      return { status: "fail", message, remedy: advises ? null : remedy };
    });
  }
  for (const check of checks) {
    findings.set(
      check.name,
      conclude(check).then((verdict) => ({ name: check.name, ...verdict })),
    );
  }
  const interrupted = once(signal, "abort").then(() => Promise.reject(signal.reason as Error));
  return Promise.race([Promise.all(findings.values()), interrupted]);
}

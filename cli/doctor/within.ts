import { HoldfastError } from "../../formats/errors.ts";

export const PATIENCE_MS = 5000;

/** For calls that have no timeout of their own. The call is left behind, and ends with the process. */
export function within<Value>(who: string, answer: Promise<Value>): Promise<Value> {
  const silence = new Promise<never>((_, reject) => {
    setTimeout(reject, PATIENCE_MS, new HoldfastError("timeout", `${who} did not answer in time.`)).unref();
  });
  return Promise.race([answer, silence]);
}

import type { Stage } from "../../store/tasks/runner.ts";
import type { OracleContext } from "../context.ts";

/** Wakes the tasks that run of their own accord, and gives the stages. */
export function offloadStages(_context: OracleContext): Promise<Stage[]> {
  return Promise.resolve([]);
}

import type { Stage } from "../../store/tasks/runner.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { probeProviders } from "./probes.ts";
import { forgive } from "./records.ts";

/** The probes are one task, with this as its subject. */
export const PROBES = 0;

/** Wakes the tasks that run of their own accord, and gives the stages. */
export async function reputationStages(context: OracleContext): Promise<Stage[]> {
  const { db, settings } = context;
  // Without probes, nobody could earn its way back.
  if (settings.probeIntervalMs === 0 || settings.avoidAfterMs === 0) await forgive(db);
  if (settings.probeIntervalMs > 0) {
    await wake(db, TASK.probe, PROBES);
    return [{ kind: TASK.probe, concurrency: 1, run: (_, signal) => probeProviders(context, signal) }];
  }
  // One that is left from when probes were on would stay due for good.
  await db.deleteFrom("tasks").where("kind", "=", TASK.probe).execute();
  return [];
}

import { isAnyOffloaded } from "../../store/content/offload.ts";
import type { Stage } from "../../store/tasks/runner.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { offloadOnRequest } from "./attempt.ts";
import { guard } from "./guard.ts";
import { SCAN } from "./records.ts";
import { reload } from "./reload.ts";
import { hasSweeping, sweep } from "./sweep.ts";

/** Wakes the tasks that run of their own accord, and gives the stages. */
export async function offloadStages(context: OracleContext): Promise<Stage[]> {
  if (await hasSweeping(context)) await wake(context.db, TASK.offload, SCAN);
  if (await isAnyOffloaded(context.db)) await wake(context.db, TASK.reload, SCAN);
  return [
    {
      kind: TASK.offload,
      concurrency: 4,
      run: (id, signal) => (id === SCAN ? sweep(context, signal) : offloadOnRequest(context, id, signal)),
    },
    {
      kind: TASK.reload,
      concurrency: 4,
      run: (id, signal) => (id === SCAN ? guard(context, signal) : reload(context, id, signal)),
    },
  ];
}

// Which role runs which kinds of task.
import { BaseError } from "viem";
import { describeFailure } from "../chain/errors.ts";
import type { Role } from "../formats/roles.ts";
import type { Stage } from "../store/tasks/runner.ts";
import { wake } from "../store/tasks/schedule.ts";
import { hashAggregate } from "./aggregate/hashing.ts";
import { advanceAggregate } from "./aggregate/stage.ts";
import { checkStage } from "./check/stage.ts";
import { createFetching, FETCHES_AT_ONCE } from "./contents/fetch.ts";
import { type OracleContext, TASK } from "./context.ts";
import { recoverEscrow } from "./deals/escrow.ts";
import { advanceDeal } from "./deals/stage.ts";
import { collectPeriodically, GARBAGE } from "./garbage/pass.ts";
import { createDownloading, DOWNLOADS_AT_ONCE } from "./jobs/download.ts";
import { advanceJob } from "./jobs/stage.ts";
import { offloadStages } from "./offload/stages.ts";
import { advanceOrder } from "./orders/stage.ts";
import { createPinning, PINS_AT_ONCE } from "./pin/stage.ts";
import { createSurvey, SURVEY } from "./providers/survey.ts";
import { reportDeal } from "./report/stage.ts";
import { reputationStages } from "./reputation/stages.ts";
import { afterRestore } from "./restore/stage.ts";
import { advertisingStages, noteAdvertisedBitswap } from "./routing/stages.ts";
import { collectPay } from "./upkeep/collect.ts";
import { watchReplica } from "./upkeep/watch.ts";

/** Each also wakes its tasks that run of their own accord. */
const STAGES_BY_ROLE: Partial<Record<Role, (context: OracleContext) => Stage[] | Promise<Stage[]>>> = {
  pinning: (context) => [
    { kind: TASK.pin, concurrency: PINS_AT_ONCE, run: createPinning(context) },
    { kind: TASK.freePin, concurrency: PINS_AT_ONCE, run: createPinning(context) },
    { kind: TASK.fetch, concurrency: FETCHES_AT_ONCE, run: createFetching(context) },
    { kind: TASK.download, concurrency: DOWNLOADS_AT_ONCE, run: createDownloading(context) },
  ],
  commp: async (context) => [
    { kind: TASK.commp, concurrency: 4, run: (id, signal) => hashAggregate(context, id, signal) },
    ...(await offloadStages(context)),
  ],
  async deals(context) {
    const survey = createSurvey(context);
    await wake(context.db, TASK.survey, SURVEY);
    return [
      { kind: TASK.order, concurrency: 4, run: (id) => advanceOrder(context, id) },
      { kind: TASK.aggregate, concurrency: 4, run: (id, signal) => advanceAggregate(context, id, signal) },
      { kind: TASK.survey, concurrency: 1, run: (_, signal) => survey(signal) },
      { kind: TASK.deal, concurrency: 16, run: (id, signal) => advanceDeal(context, id, signal) },
      { kind: TASK.report, concurrency: 2, run: (id) => reportDeal(context, id) },
      { kind: TASK.job, concurrency: 2, run: (id) => advanceJob(context, id) },
    ];
  },
  async upkeep(context) {
    await wake(context.db, TASK.garbage, GARBAGE);
    return [
      { kind: TASK.watch, concurrency: 2, run: (id) => watchReplica(context, id) },
      { kind: TASK.escrow, concurrency: 1, run: (id) => recoverEscrow(context, id) },
      { kind: TASK.collect, concurrency: 1, run: (id) => collectPay(context, id) },
      { kind: TASK.garbage, concurrency: 1, run: (_, signal) => collectPeriodically(context, signal) },
      checkStage(context),
      ...(await reputationStages(context)),
      ...(await advertisingStages(context)),
    ];
  },
};

/** Those of this node's roles. */
export async function stagesOf(context: OracleContext): Promise<Stage[]> {
  await noteAdvertisedBitswap(context);
  const stages: Stage[] = [];
  for (const role of context.node.roles) stages.push(...((await STAGES_BY_ROLE[role]?.(context)) ?? []));
  return (await afterRestore(context, stages)).map((stage) => ({
    ...stage,
    async run(id, signal) {
      // The task may have been woken by rows that are newer than this node's idea of the indexed epoch.
      await context.indexer.refresh();
      return stage.run(id, signal).catch(withoutRpcUrl);
    },
  }));
}

/** A task's failure is logged and stored, and viem's errors carry the RPC's URL, which may hold a key. */
function withoutRpcUrl(error: unknown): never {
  throw error instanceof BaseError ? new Error(describeFailure(error)) : error;
}

// A restored node does not know what it did after the backup. It learns that from the chain before it spends anything.
import type { Selectable, Updateable } from "kysely";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import type { RestoreTable } from "../../store/tables/checks.ts";
import type { Stage } from "../../store/tasks/runner.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { rebuildAggregates } from "./aggregates.ts";
import { adoptDeals } from "./deals.ts";
import { hasCaughtUp } from "./nonces.ts";
import { relinkOrders, reopenAcceptances } from "./orders.ts";

type Restore = Selectable<RestoreTable>;

const RESTORE = "restore";
/** Until it is known what the lost deals hold, a new deal could be a second one, and any piece may turn out needed. */
const HELD_TO_THE_END: string[] = [TASK.aggregate, TASK.garbage];
const POLLS_PER_LOOK = 5;

/** The stages as they are, unless a restore is unfinished. Then they wait for one more, which finishes it. */
export async function afterRestore(context: OracleContext, stages: Stage[]): Promise<Stage[]> {
  const { db, settings } = context;
  const restore = await unfinishedRestore(db);
  if (!restore) return stages;
  let { state } = restore;
  const later = { inMs: POLLS_PER_LOOK * settings.pollMs };

  async function isHeld(kind: string): Promise<boolean> {
    if (state !== "done") state = (await unfinishedRestore(db))?.state ?? "done";
    return state === "catching-up" || (state === "rebuilding" && HELD_TO_THE_END.includes(kind));
  }

  const held = stages.map((stage): Stage => ({
    ...stage,
    run: async (id, signal) => ((await isHeld(stage.kind)) ? later : stage.run(id, signal)),
  }));
  if (!context.node.roles.includes("deals")) return held;
  await wake(db, RESTORE, restore.id);
  const run: Stage["run"] = async (_, signal) => (await advanceRestore(context, signal)) ?? later;
  return [...held, { kind: RESTORE, concurrency: 1, run }];
}

function unfinishedRestore(db: Database): Promise<Restore | undefined> {
  return db.selectFrom("restores").selectAll().where("state", "!=", "done").executeTakeFirst();
}

/** Undefined while it waits for the chain. */
async function advanceRestore(context: OracleContext, signal: AbortSignal): Promise<Next | undefined> {
  const { db, lotus, indexer, settings, log } = context;
  const restore = await unfinishedRestore(db);
  if (!restore) return { done: true };
  async function move(change: Updateable<RestoreTable>): Promise<Next> {
    await db.updateTable("restores").set(change).where("state", "!=", "done").execute();
    return { inMs: 0 };
  }

  if (restore.sinceEpoch === null) {
    log.info("Restored from a backup; all work waits until the chain is indexed");
    return move({ sinceEpoch: Number(await lotus.getBlockNumber({ cacheTime: 0 })) });
  }
  if (restore.state === "catching-up") {
    if (!(await hasCaughtUp(context, restore.sinceEpoch))) return undefined;
    const deals = await adoptDeals(context, signal);
    await reopenAcceptances(db);
    log.info({ deals }, "Took over the deals made after the backup; new ones wait until their contents are known");
    return move({ state: "rebuilding", sinceEpoch: indexer.indexedEpoch() });
  }

  const unknown = await rebuildAggregates(context, signal);
  // By then every lost deal is sealed or void, and its provider has had a day to answer.
  const givesUpAt = restore.sinceEpoch + settings.startDelay + EPOCHS_PER_DAY;
  if (unknown.length > 0 && indexer.indexedEpoch() <= givesUpAt) return { inMs: settings.retryDelayMs };
  if (unknown.length > 0) log.error({ aggregates: unknown }, "No provider sent these; their content gets new deals");
  await relinkOrders(context, restore.backedUpAt, signal);
  await db.deleteFrom("restoreAggregates").execute();
  log.info("Recovered from the restore");
  return move({ state: "done" });
}

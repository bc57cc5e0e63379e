// Watches over offloaded content, and has it taken back before the copies at providers run out.
import { sql } from "kysely";
import { CID } from "multiformats/cid";
import { isAnyOffloaded } from "../../store/content/offload.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { coverOf, judgeByTables } from "./copies.ts";
import { localNeeds, NEEDS, wantedAmong } from "./needs.ts";
import { CONTENTS_PER_BATCH, nextScan, type Offload, updateOffload } from "./records.ts";
import { surveyContents } from "./survey.ts";

export async function guard(context: OracleContext, signal: AbortSignal): Promise<Next> {
  const { db, log } = context;
  for (let after: number | undefined = 0; after !== undefined;) {
    signal.throwIfAborted();
    const batch: Offload[] = await db
      .selectFrom("offloads")
      .selectAll()
      .where("id", ">", after)
      .where("work", "is", null)
      .where(sql<boolean>`exists (select from pieces where content_root = any(spellings) and offloaded)`)
      .orderBy("id")
      .limit(CONTENTS_PER_BATCH)
      .execute();
    for (const [offload, cause] of await causesToReload(context, batch)) {
      await db.transaction().execute(async (trx) => {
        const start = { work: "reloading", reason: null, failures: 0, fetchedBytes: 0 } as const;
        if (await updateOffload(trx, offload, start)) await wake(trx, TASK.reload, offload.id);
      });
      log.warn({ content: offload.cid, cause }, "Taking offloaded content back");
    }
    after = batch[CONTENTS_PER_BATCH - 1]?.id;
  }
  return (await isAnyOffloaded(db)) ? nextScan(context) : { done: true };
}

/** For each of these that must come back, a clause that says why. */
export async function causesToReload(context: OracleContext, offloads: Offload[]): Promise<Map<Offload, string>> {
  const { db, indexer } = context;
  const causes = new Map<Offload, string>();
  if (offloads.length === 0) return causes;
  const roots = offloads.map(({ cid }) => CID.parse(cid));
  const surveys = await surveyContents(db, roots);
  const needs = await localNeeds(db, surveys, indexer.indexedEpoch());
  const wanted = await wantedAmong(db, surveys);
  const judge = await judgeByTables(context, "stay-away");
  for (const [index, offload] of offloads.entries()) {
    const survey = surveys[index];
    if (!survey) continue;
    const cover = wanted.has(survey) ? await coverOf(context, survey, judge) : [];
    const need = needs.get(survey);
    if (offload.wish === "keep") causes.set(offload, "the operator asked for it");
    // For the other needs, the aggregate stage fetches what it is about to offer.
    else if (need === "bounty" || need === "placing") causes.set(offload, NEEDS[need]);
    else if (typeof cover === "string") causes.set(offload, cover);
  }
  return causes;
}

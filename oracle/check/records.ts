import { isDeepStrictEqual } from "node:util";
import { type RawBuilder, type Selectable, sql, type Updateable } from "kysely";
import type { Check, CheckOptions, Finding } from "../../client/check-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { storableText } from "../../indexer/events.ts";
import type { Database } from "../../store/database.ts";
import type { CheckTable } from "../../store/tables/checks.ts";
import { wake } from "../../store/tasks/schedule.ts";

export type CheckRow = Selectable<CheckTable>;
/** What a step has got done. It is saved when the step ends, so a step that is cut short is repeated. */
export type Progress = Updateable<CheckTable>;

const KEPT_PER_SITE = 10;

/** A kind of task for each site, since only a node there can see its store. */
export function checkTask(site: string): string {
  return `check-${site}`;
}

/** Gives the ID of a new check, or of the one under way if that has the same options. */
export async function startCheck(db: Database, site: string, options: CheckOptions): Promise<number> {
  if (options.dryRun && options.removeStrays) {
    throw new HoldfastError("invalid-argument", "A check that only looks cannot remove stray files.");
  }
  return db.transaction().execute(async (trx) => {
    await sql`select pg_advisory_xact_lock(hashtext('checks'))`.execute(trx);
    const ofSite = trx.selectFrom("checks").where("site", "=", site);
    const running = await ofSite.selectAll().where("state", "=", "running").executeTakeFirst();
    if (running && isDeepStrictEqual(running.options, options)) return running.id;
    if (running) {
      const message = `Check ${running.id} is under way with other options; wait, or end it with \`holdfast check --stop\`.`;
      throw new HoldfastError("conflict", message);
    }
    const { id } = await trx
      .insertInto("checks")
      .values({ site, options: JSON.stringify(options) })
      .returning("id")
      .executeTakeFirstOrThrow();
    await trx
      .deleteFrom("checks")
      .where("id", "in", ofSite.select("id").orderBy("id", "desc").offset(KEPT_PER_SITE))
      .execute();
    await wake(trx, checkTask(site), id);
    return id;
  });
}

/** Gives the ID of the check that was under way, if one was. */
export async function stopCheck(db: Database, site: string): Promise<number | undefined> {
  const stopped = await db
    .updateTable("checks")
    .set({ state: "stopped", endedAt: new Date() })
    .where("site", "=", site)
    .where("state", "=", "running")
    .returning("id")
    .executeTakeFirst();
  return stopped?.id;
}

export function readCheck(db: Database, id: number): Promise<CheckRow | undefined> {
  return db.selectFrom("checks").selectAll().where("id", "=", id).executeTakeFirst();
}

export async function saveProgress(db: Database, id: number, progress: Progress): Promise<void> {
  await db.updateTable("checks").set(progress).where("id", "=", id).where("state", "=", "running").execute();
}

export async function describeCheck(db: Database, id: number): Promise<Check | undefined> {
  const row = await readCheck(db, id);
  if (!row) return undefined;
  const counts = await db
    .selectFrom("checkFindings")
    .select(sql<number>`count(*) filter (where outcome = 'left')`.as("left"))
    .select(sql<number>`count(*) filter (where outcome = 'mended')`.as("mended"))
    .where("checkId", "=", id)
    .executeTakeFirstOrThrow();
  return { ...row, ...counts, startedAt: row.startedAt.toISOString(), endedAt: row.endedAt?.toISOString() ?? null };
}

export function listFindings(db: Database, checkId: number, after: number, limit: number): Promise<Finding[]> {
  return db
    .selectFrom("checkFindings")
    .select(["id", "kind", "subject", "outcome", "detail", "advice"])
    .where("checkId", "=", checkId)
    .where("id", ">", after)
    .orderBy("id")
    .limit(limit)
    .execute();
}

/** Replaces what the check has said of the same subject. */
export async function note(db: Database, checkId: number, finding: Omit<Finding, "id">): Promise<void> {
  const said = { outcome: finding.outcome, detail: storableText(finding.detail), advice: finding.advice };
  await db
    .insertInto("checkFindings")
    .values({ ...finding, ...said, checkId })
    .onConflict((conflict) => conflict.columns(["checkId", "kind", "subject"]).doUpdateSet(said))
    .execute();
}

export const MEND_ADVICE = "Run the check without --dry-run.";

/** Lists the contents of these pieces for mending. What is offloaded and sound, dropped or on its way out is no loss. */
export async function noteDamagedPieces(
  db: Database,
  checkId: number,
  ids: number[] | RawBuilder<unknown>,
  detail: string,
): Promise<void> {
  await sql`
    insert into check_findings (check_id, kind, subject, outcome, detail, advice)
    select distinct ${checkId}::bigint, 'damaged-content', content_root, 'left', ${detail}, ${MEND_ADVICE}
    from pieces where id = any(${ids}) and (damaged or not offloaded) and disposal is null and unneeded_since is null
    on conflict do nothing
  `.execute(db);
}

import type { Selectable } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../../store/database.ts";
import type { ProjectTable } from "../../store/tables/projects.ts";

export type Project = Selectable<ProjectTable>;

/** The project in which the operator's token acts, unless a request names another. */
export const DEFAULT_PROJECT_ID = 1;

export async function createProject(db: Database, name: string, quota: number | null): Promise<Project> {
  const project = await db
    .insertInto("projects")
    .values({ name, quota })
    .onConflict((conflict) => conflict.doNothing())
    .returningAll()
    .executeTakeFirst();
  if (!project) throw new HoldfastError("conflict", `There is already a project ${quote(name)}.`);
  return project;
}

export async function projectNamed(db: Database, name: string): Promise<Project> {
  const project = await db.selectFrom("projects").selectAll().where("name", "=", name).executeTakeFirst();
  if (!project) throw new HoldfastError("not-found", `There is no project ${quote(name)}.`);
  return project;
}

export function readProject(db: Database, id: number): Promise<Project> {
  return db.selectFrom("projects").selectAll().where("id", "=", id).executeTakeFirstOrThrow();
}

/** Whatever changes a project's contents takes this first, so that its quota and its times are settled one at a time. */
export function lockProject(trx: Database, id: number): Promise<Project> {
  return trx.selectFrom("projects").selectAll().where("id", "=", id).forNoKeyUpdate().executeTakeFirstOrThrow();
}

/** A quota below what the project has takes nothing away; it only refuses more. */
export function setQuota(db: Database, id: number, quota: number | null): Promise<Project> {
  return db.updateTable("projects").set({ quota }).where("id", "=", id).returningAll().executeTakeFirstOrThrow();
}

import type { Selectable, SelectQueryBuilder } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { SpaceTable } from "../../store/tables/spaces.ts";
import type { AskedTerms } from "../contents/terms.ts";
import type { Caller } from "../projects/keys.ts";

export type Space = Selectable<SpaceTable>;

export interface NewSpace extends Pick<Space, "did" | "projectId" | "name" | "account" | "authority"> {
  terms: AskedTerms;
}

export function spacesOf(db: Database, projectId: number): SelectQueryBuilder<Tables, "spaces", Space> {
  return db.selectFrom("spaces").selectAll().where("projectId", "=", projectId);
}

export function readSpace(db: Database, did: string): Promise<Space | undefined> {
  return db.selectFrom("spaces").selectAll().where("did", "=", did).executeTakeFirst();
}

/** Anyone can make a space, and the node serves only those that belong to a project. */
export async function provisionedSpace(db: Database, did: string): Promise<Space> {
  const space = await readSpace(db, did);
  if (space) return space;
  const remedy = "log in by email and provision it, or ask the operator to";
  throw new HoldfastError("space-unknown", `The space ${did} is not provisioned on this node; ${remedy}.`);
}

/** By DID or by name. Without a project, a DID is found in any, and a name in `namedIn`. */
export async function findSpace(db: Database, ref: string, namedIn: number, projectId?: number): Promise<Space> {
  const text = ref.trim();
  const space = text.startsWith("did:")
    ? await readSpace(db, text)
    : await spacesOf(db, namedIn).where("name", "=", text.toLowerCase()).executeTakeFirst();
  if (space && (projectId === undefined || space.projectId === projectId)) return space;
  throw new HoldfastError("not-found", `The project has no space ${quote(text)}.`);
}

export async function addSpace(db: Database, { terms, ...space }: NewSpace): Promise<Space> {
  const added = await db
    .insertInto("spaces")
    .values({ ...space, terms: JSON.stringify(terms) })
    .onConflict((conflict) => conflict.doNothing())
    .returningAll()
    .executeTakeFirst();
  if (added) return added;
  const isKnown = (await readSpace(db, space.did)) !== undefined;
  const taken = isKnown ? `The space ${space.did} is provisioned` : `The project has a space ${quote(space.name)}`;
  throw new HoldfastError("conflict", `${taken} already.`);
}

/** A space acts with no key, so only its project's quota binds it. */
export function callerOf({ projectId }: Space): Caller {
  return { projectId, keyId: null };
}

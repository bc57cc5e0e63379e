import { randomBytes } from "node:crypto";
import type { Selectable, SelectQueryBuilder } from "kysely";
import { base32 } from "multiformats/bases/base32";
import type { NameRecord } from "../../client/content-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { NameVersionTable } from "../../store/tables/names.ts";
import { type ContentRef, noContent } from "../contents/records.ts";
import { lockProject } from "../projects/projects.ts";
import { ordersFor } from "../status.ts";

export type NameVersion = Selectable<NameVersionTable>;
type NameQuery = SelectQueryBuilder<Tables, "names" | "nameVersions", NameVersion>;

export interface Move {
  projectId: number;
  name: string;
  /** Null clears the name. */
  to: ContentRef | null;
  /** The version that the caller last saw, so that it undoes nobody's move unawares. */
  ifVersion?: number;
}

const MAX_NAMES = 100_000;

/** Too many to guess, and 16 characters long. */
const RANDOM_BYTES = 10;

export function randomName(): string {
  return base32.baseEncode(randomBytes(RANDOM_BYTES));
}

export function versionsOf(db: Database): NameQuery {
  return db.selectFrom("names").innerJoin("nameVersions", "nameVersions.name", "names.name").selectAll("nameVersions");
}

/** Each name as it is now, even if it is cleared. */
export function latestVersions(db: Database): NameQuery {
  return versionsOf(db).whereRef("nameVersions.version", "=", "names.version");
}

/** Each name that points at something, as it is now. */
export function presentNames(db: Database): NameQuery {
  return latestVersions(db).where("cid", "is not", null);
}

export function createName(db: Database, projectId: number, name: string, to: ContentRef): Promise<NameVersion> {
  return db.transaction().execute(async (trx) => {
    await lockProject(trx, projectId);
    const own = trx.selectFrom("names").select("name").where("projectId", "=", projectId);
    if (
      await own
        .offset(MAX_NAMES - 1)
        .limit(1)
        .executeTakeFirst()
    ) {
      throw new HoldfastError("too-many-names", `The project has reached the limit of ${MAX_NAMES} names.`);
    }
    const created = await trx
      .insertInto("names")
      .values({ name, projectId, version: 1 })
      .onConflict((conflict) => conflict.doNothing())
      .returning("name")
      .executeTakeFirst();
    if (!created) throw new HoldfastError("conflict", `The name ${quote(name)} is taken.`);
    return addVersion(trx, name, 1, await cidOf(trx, projectId, to));
  });
}

export function moveName(db: Database, { projectId, name, to, ifVersion }: Move): Promise<NameVersion> {
  return db.transaction().execute(async (trx) => {
    const owned = trx
      .selectFrom("names")
      .select("version")
      .where((eb) => eb.and({ name, projectId }));
    const { version } = await owned.forNoKeyUpdate().executeTakeFirstOrThrow(() => noName(name));
    if (ifVersion !== undefined && ifVersion !== version) {
      throw new HoldfastError("conflict", `The name ${quote(name)} is at version ${version}, not ${ifVersion}.`);
    }
    const cid = to === null ? null : await cidOf(trx, projectId, to);
    const present = await trx
      .selectFrom("nameVersions")
      .selectAll()
      .where((eb) => eb.and({ name, version }))
      .executeTakeFirstOrThrow();
    if (present.cid === cid) return present;
    await trx
      .updateTable("names")
      .set({ version: version + 1 })
      .where("name", "=", name)
      .execute();
    return addVersion(trx, name, version + 1, cid);
  });
}

export function noName(name: string): HoldfastError {
  return new HoldfastError("not-found", `The project has no name ${quote(name)}.`);
}

export function describeName({ name, cid, version, movedAt }: NameVersion): NameRecord {
  return { name, cid, version, movedAt: movedAt.toISOString() };
}

async function cidOf(db: Database, projectId: number, ref: ContentRef): Promise<string> {
  const [order] = await ordersFor(db, ref, projectId);
  if (!order) throw noContent(ref);
  if (order.cid === "") throw new HoldfastError("conflict", `Content ${order.id} has no CID yet.`);
  return typeof ref === "number" ? order.cid : ref.toString();
}

function addVersion(trx: Database, name: string, version: number, cid: string | null): Promise<NameVersion> {
  return trx.insertInto("nameVersions").values({ name, version, cid }).returningAll().executeTakeFirstOrThrow();
}

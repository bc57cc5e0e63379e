// A site's store and its database carry each other's mark, which a backup respects and a restore renews.
import { sql } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { judgePlace, type Place, readMarker } from "../content/marker.ts";
import type { Database } from "../database.ts";

/** A store that is not mounted would pass for one that has lost everything. Older releases left no mark. */
export async function requireOwnStore(db: Database, { site, name, files }: Place): Promise<void> {
  if ((await sql`select where to_regclass('content_stores') is null`.execute(db)).rows.length > 0) return;
  const known = await db.selectFrom("contentStores").select("storeId").where("site", "=", site).executeTakeFirst();
  if (known?.storeId === null || (known && known.storeId === (await readMarker(files))?.storeId)) return;
  if (!known && !(await db.selectFrom("contentStores").select("site").executeTakeFirst())) return;
  throw new HoldfastError(
    "wrong-store",
    `The content store at ${name} is not that of the site ${site}; check content_store and site, or add --no-content.`,
  );
}

/** Refuses a store that is another site's or database's. Gives it as one that may take the lost one's place. */
export async function asSuccessor(db: Database, place: Place): Promise<Place> {
  const found = await readMarker(place.files);
  // A backup from before stores were marked cannot tell whose this one is.
  await db
    .insertInto("contentStores")
    .values({ site: place.site, lineage: found?.lineage })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  const known = await db
    .selectFrom("contentStores")
    .selectAll()
    .where("site", "=", place.site)
    .executeTakeFirstOrThrow();
  const successor = { ...place, replaces: known.storeId ?? known.lineage };
  await judgePlace(db, successor, known, found);
  return successor;
}

import { type RawBuilder, type Selectable, sql } from "kysely";
import { GLOBAL_BUCKET } from "../../client/limits.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../../store/database.ts";
import type { BucketTable } from "../../store/tables/buckets.ts";
import type { AggregateSettings } from "../settings.ts";

export type OwnBucket = Selectable<BucketTable>;

export type Bucket = OwnBucket | typeof GLOBAL;

/** When a bucket's fillings close. */
export interface Bounds {
  size: number;
  ageMs: number;
}

export const GLOBAL = { id: null, name: GLOBAL_BUCKET, size: null, ageMs: null, provider: null, createdAt: null };

/** Another project's bucket is as unknown as none. */
export async function findBucket(db: Database, projectId: number, name: string): Promise<Bucket> {
  if (name === GLOBAL_BUCKET) return GLOBAL;
  const bucket = await db
    .selectFrom("buckets")
    .selectAll()
    .where((eb) => eb.and({ projectId, name }))
    .where("deletedAt", "is", null)
    .executeTakeFirst();
  if (!bucket) throw new HoldfastError("not-found", `The project has no bucket ${quote(name)}.`);
  return bucket;
}

/** Also one that is deleted, since content may still be on its way into it. */
export async function readBucket(db: Database, id: number | null): Promise<Bucket> {
  return id === null ? GLOBAL : db.selectFrom("buckets").selectAll().where("id", "=", id).executeTakeFirstOrThrow();
}

export function bucketsOf(db: Database, projectId: number): Promise<OwnBucket[]> {
  return db
    .selectFrom("buckets")
    .selectAll()
    .where("projectId", "=", projectId)
    .where("deletedAt", "is", null)
    .orderBy("name")
    .execute();
}

/** A condition on orders or on fillings. */
export function inBucket(id: number | null): RawBuilder<boolean> {
  return id === null ? sql`bucket_id is null` : sql`bucket_id = ${id}`;
}

/** Within the operator's settings as they are now, which may be stricter than when the bucket was made. */
export function boundsOf({ size, ageMs }: Bucket, settings: AggregateSettings): Bounds {
  const { minAggregateSize, maxAggregateSize, bucketAgeMs } = settings;
  return {
    size: Math.min(Math.max(size ?? maxAggregateSize, minAggregateSize), maxAggregateSize),
    ageMs: Math.max(ageMs ?? 0, bucketAgeMs),
  };
}

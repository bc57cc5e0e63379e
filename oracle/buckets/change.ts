// Creates, changes and deletes a project's buckets. The operator pays for padding, so none closes sooner than its own.
import { sql } from "kysely";
import { actorName } from "../../chain/networks.ts";
import { GLOBAL_BUCKET } from "../../client/limits.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatMillis } from "../../formats/millis.ts";
import { quote } from "../../formats/quote.ts";
import { formatBytes, parseMillis } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { lockBuckets } from "../aggregate/buckets.ts";
import { type OracleContext, TASK } from "../context.ts";
import { lockProject } from "../projects/projects.ts";
import { allowedRows } from "../providers/rank.ts";
import { boundsOf, bucketsOf, findBucket, type OwnBucket } from "./records.ts";

/** What is undefined stays as it is, and what is null goes back to the operator's default. */
export type BucketTerms = Partial<Pick<OwnBucket, "size" | "ageMs" | "provider">>;

const MAX_BUCKETS = 1000;
/** Content has 21 days for its first copy, and most of that must be left for providers to fail in. */
const LONGEST_AGE_MS = parseMillis("7d");

export async function createBucket(
  context: OracleContext,
  projectId: number,
  name: string,
  terms: BucketTerms,
): Promise<OwnBucket> {
  if (name === GLOBAL_BUCKET) throw new HoldfastError("conflict", `The name ${quote(name)} is reserved.`);
  await checkTerms(context, terms);
  return context.db.transaction().execute(async (trx) => {
    await lockProject(trx, projectId);
    const others = await bucketsOf(trx, projectId);
    if (others.some((other) => other.name === name)) {
      throw new HoldfastError("conflict", `The project already has a bucket ${quote(name)}.`);
    }
    if (others.length >= MAX_BUCKETS) throw invalid(`The project has ${MAX_BUCKETS} buckets, which is the limit.`);
    return trx
      .insertInto("buckets")
      .values({ projectId, name, ...terms })
      .returningAll()
      .executeTakeFirstOrThrow();
  });
}

/** Fillings that are closed keep the provider that they had. */
export async function updateBucket(
  context: OracleContext,
  projectId: number,
  name: string,
  terms: BucketTerms,
): Promise<OwnBucket> {
  await checkTerms(context, terms);
  return context.db.transaction().execute(async (trx) => {
    await lockBuckets(trx);
    const { id } = await findOwnBucket(trx, projectId, name);
    const changing = trx.updateTable("buckets").set({ name, ...terms });
    const bucket = await changing.where("id", "=", id).returningAll().executeTakeFirstOrThrow();
    const { size, ageMs } = boundsOf(bucket, context.settings);
    const fillings = await trx
      .updateTable("aggregates")
      .set({
        namedProvider: bucket.provider,
        state: sql`case when used_size >= ${size} then 'full' else state end`,
        ...(terms.ageMs !== undefined && { closesAt: sql`created_at + ${ageMs}::float8 * interval '1 millisecond'` }),
      })
      .where("bucketId", "=", id)
      .where("state", "!=", "closed")
      .returning("id")
      .execute();
    const ids = fillings.map((filling) => filling.id);
    await wake(trx, TASK.aggregate, ids);
    return bucket;
  });
}

/** Frees the name. The bucket's content stays, and its fillings close and get their deals as they would have. */
export async function deleteBucket(db: Database, projectId: number, name: string): Promise<OwnBucket> {
  const bucket = await findOwnBucket(db, projectId, name);
  await db.updateTable("buckets").set({ deletedAt: new Date() }).where("id", "=", bucket.id).execute();
  return bucket;
}

async function findOwnBucket(db: Database, projectId: number, name: string): Promise<OwnBucket> {
  const bucket = await findBucket(db, projectId, name);
  if (bucket.id !== null) return bucket;
  throw new HoldfastError("forbidden", "The global bucket follows the node's settings, and is always there.");
}

async function checkTerms({ db, settings, chainId }: OracleContext, terms: BucketTerms): Promise<void> {
  const { size, ageMs, provider } = terms;
  const { minAggregateSize: least, maxAggregateSize: most, bucketAgeMs: shortest } = settings;
  if (size != null && (size < least || size > most)) {
    throw invalid(`A bucket's size on this node is from ${formatBytes(least)} to ${formatBytes(most)}.`);
  }
  const longest = Math.max(shortest, LONGEST_AGE_MS);
  if (ageMs != null && (ageMs < shortest || ageMs > longest)) {
    throw invalid(`A bucket's age on this node is from ${formatMillis(shortest)} to ${formatMillis(longest)}.`);
  }
  if (provider == null) return;
  const usable = db.selectFrom("providers").select("id").where(allowedRows(settings));
  if (!(await usable.where("id", "=", provider).executeTakeFirst())) {
    throw invalid(`${actorName(provider, chainId)} is not among the providers that this node may use.`);
  }
}

function invalid(message: string): HoldfastError {
  return new HoldfastError("invalid-bucket", message);
}

// Removes the contents that failed long ago, and of which their projects have nothing to lose.
import { type SelectQueryBuilder, sql } from "kysely";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import { removeContent } from "../contents/remove.ts";
import { lockProject } from "../projects/projects.ts";
import { isOlderThan } from "./needs.ts";

const CONTENTS_PER_BATCH = 200;

interface Failed {
  id: number;
  projectId: number;
}

/** Gives the ID of each as it goes. */
export async function* removeLongFailed(db: Database, keepFailedMs: number): AsyncGenerator<number> {
  for (let after: number | undefined = 0; after !== undefined;) {
    const batch: Failed[] = await longFailed(db, keepFailedMs)
      .where("orders.id", ">", after)
      .orderBy("orders.id")
      .limit(CONTENTS_PER_BATCH)
      .execute();
    for (const { id, projectId } of batch) {
      const removed = await db.transaction().execute(async (trx) => {
        await lockProject(trx, projectId);
        const isStillDue = await longFailed(trx, keepFailedMs).where("orders.id", "=", id).executeTakeFirst();
        return isStillDue && removeContent(trx, projectId, id);
      });
      if (removed) yield id;
    }
    after = batch[CONTENTS_PER_BATCH - 1]?.id;
  }
}

/** Content that was pinned goes only if it has also lacked a block for that long, since an upload would mend it. */
function longFailed(db: Database, keepFailedMs: number): SelectQueryBuilder<Tables, "contents" | "orders", Failed> {
  const isLongDamaged = sql<boolean>`exists (
    select from order_pieces join pieces on pieces.id = piece_id
    where order_id = orders.id and damaged and ${isOlderThan("damagedAt", keepFailedMs)} and exists (
      select from piece_blocks
      where piece_id = pieces.id and not exists (select from blocks where multihash = piece_blocks.multihash)
    )
  )`;
  return db
    .selectFrom("contents")
    .innerJoin("orders", "orders.id", "contents.id")
    .select(["contents.id", "contents.projectId"])
    .where(sql<boolean>`orders.state = 'failed' and orders.source = 'upload'`)
    .where(isOlderThan("orders.overAt", keepFailedMs))
    .where((eb) => eb("contents.size", "is", null).or(isLongDamaged));
}

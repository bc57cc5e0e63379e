// Finds the pieces that are flagged as damaged, or should be.
import { type RawBuilder, sql } from "kysely";
import { lockForRemoval } from "../../store/content/block-index.ts";
import type { OracleContext } from "../context.ts";
import { type CheckRow, noteDamagedPieces, type Progress } from "./records.ts";

const PIECES_PER_STEP = 500;

/** Of a row of `pieces`. The shape keeps it to index lookups. */
const LACKS_BLOCKS: RawBuilder<boolean> = sql`(not offloaded and disposal is null and (
  select true from piece_blocks as entry
  where piece_id = pieces.id and not exists (select from blocks where multihash = entry.multihash offset 0) limit 1
) is not null)`;

export async function checkPieces({ db }: Pick<OracleContext, "db">, check: CheckRow): Promise<Progress> {
  const { rows } = await sql<{ id: number; damaged: boolean; lacksBlocks: boolean }>`
    select id, damaged, not damaged and ${LACKS_BLOCKS} as lacks_blocks
    from (select * from pieces where id > ${check.after} order by id limit ${PIECES_PER_STEP}) as pieces order by id
  `.execute(db);
  const last = rows.at(-1);
  if (!last) return check.options.dryRun ? { state: "done", endedAt: new Date() } : { phase: "mending", after: 0 };

  const flagged = rows.flatMap(({ id, damaged }) => (damaged ? id : []));
  const lacking = rows.flatMap(({ id, lacksBlocks }) => (lacksBlocks ? id : []));
  await noteDamagedPieces(db, check.id, flagged, "A piece of it is flagged as damaged.");
  await noteDamagedPieces(db, check.id, lacking, "Its manifest names blocks that are not in the index.");
  if (lacking.length > 0 && !check.options.dryRun) {
    await db.transaction().execute(async (trx) => {
      await lockForRemoval(trx);
      await sql`
        update pieces set damaged = true, damaged_at = now() where id = any(${lacking}::bigint[]) and ${LACKS_BLOCKS}
      `.execute(trx);
    });
  }
  return { after: last.id, pieces: check.pieces + rows.length };
}

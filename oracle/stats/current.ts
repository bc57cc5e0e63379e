// What a project, or the whole node, has at this moment.
import { sql } from "kysely";
import type { CurrentFigures } from "../../client/stats-schemas.ts";
import type { Database } from "../../store/database.ts";

export async function currentFigures(db: Database, projectId: number | undefined): Promise<CurrentFigures> {
  const isNode = projectId === undefined;
  const isKept = isNode
    ? sql`exists (select from contents where id = orders.id) or (source = 'chain' and state not in ('ended', 'failed'))`
    : sql`id in (select id from contents where project_id = ${projectId})`;
  // Deals run on after their content is removed, and are then the node's alone.
  const isOwn = isNode ? sql`true` : sql`aggregates.id in (select aggregate_id from placed)`;
  const { rows } = await sql<CurrentFigures>`
    with kept as (select id, copies > 0 and state not in ('ended', 'failed') as is_stored from orders where ${isKept}),
    placed as (select piece_id, aggregate_id, is_stored from kept join order_pieces on order_id = kept.id)
    select
      (select count(*) from kept) as contents,
      coalesce(sum(payload_size), 0)::bigint as bytes_pinned,
      coalesce(sum(payload_size) filter (where is_stored), 0)::bigint as bytes_stored,
      (select count(*) from aggregates where state <> 'closed' and ${isOwn}) as open_buckets,
      (
        select count(*) from deals join aggregates on aggregates.id = aggregate_id
        where deals.state = 'active' and ${isOwn}
      ) as active_deals
    from (select piece_id, bool_or(is_stored) as is_stored from placed group by piece_id) as piece
    join pieces on pieces.id = piece_id
  `.execute(db);
  return rows[0] as CurrentFigures;
}

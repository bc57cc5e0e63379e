// What needs a piece's bytes on the node itself, and what only needs them to exist.
import { sql } from "kysely";
import type { Database } from "../../store/database.ts";
import { type Candidate, namedOnChain, piecesAsRows } from "../garbage/needs.ts";
import { AWAITING_RETURN } from "./records.ts";
import type { Shard, Survey } from "./survey.ts";

/** The most telling first. */
export const NEEDS = {
  bounty: "a bounty or a DataDAO names it, and providers may come to this node for it",
  placing: "an order for it needs new deals",
  bucket: "it is in a bucket that has not closed",
  deal: "one of its deals is not sealed yet",
  order: "an order for it is still short of copies",
  aggregate: "its aggregate is still short of deals",
  job: "a job that downloaded it is pending",
} as const;

export type Need = keyof typeof NEEDS;

/** One statement, so that a need which passes from one record to another is seen in one of them. */
export async function localNeeds(db: Database, surveys: Survey[], epoch: number): Promise<Map<Survey, Need>> {
  const isShort = sql`orders.replicas > 0 and (
    orders.state in ('queued', 'pinning', 'pinned', 'dealing')
    or (orders.state in ('stored', 'degraded') and orders.wanted > orders.copies)
  )`;
  const { rows } = await sql<{ id: number; need: Need }>`
    with named_on_chain (tail) as materialized (${namedOnChain(epoch)}),
    piece as (${piecesAsRows(surveys.flatMap(({ pieces }) => pieces.map(toCandidate)))}),
    spelling as (select id, unnest(cids) as name from piece),
    member as (
      select piece.id, aggregate_id, state, reason, root
      from piece join aggregate_pieces on piece_id = piece.id join aggregates on aggregates.id = aggregate_id
    )
    select id, 'bounty' as need from piece
      where root_tail in (select tail from named_on_chain) or piece_tail in (select tail from named_on_chain)
    union select id, 'bounty' from member where encode(root, 'hex') in (select tail from named_on_chain)
    union select piece.id, 'placing' from piece join order_pieces on piece_id = piece.id
      join orders on orders.id = order_id where orders.state = 'pinned' and orders.reason = ${AWAITING_RETURN}
    union select id, 'bucket' from member where state <> 'closed'
    union select member.id, 'deal' from member join deals using (aggregate_id)
      where deals.state not in ('active', 'faulty', 'ended', 'failed')
    union select spelling.id, 'order' from spelling join orders on cid = spelling.name where ${isShort}
    union select piece.id, 'order' from piece join order_pieces on piece_id = piece.id
      join orders on orders.id = order_id where ${isShort}
    union select id, 'aggregate' from member where reason is not null
    union select id, 'aggregate' from member where aggregate_id in (
      select aggregate_id from (select distinct aggregate_id from member) as outer_piece
      where (
        select max(wanted) from order_pieces join orders on orders.id = order_id
        where aggregate_id = outer_piece.aggregate_id and orders.state in ('dealing', 'stored', 'degraded')
      ) > (select count(distinct owner) from deals where aggregate_id = outer_piece.aggregate_id and deals.state = 'active')
    )
    union select spelling.id, 'job' from spelling join job_work on content_root = spelling.name
      join chain_jobs on chain_jobs.id = job_id where status = 'pending'
  `.execute(db);
  const found = new Set(rows.map(({ id, need }) => `${id} ${need}`));
  return new Map(
    surveys.flatMap((survey) => {
      const has = (need: Need): boolean => survey.pieces.some(({ id }) => found.has(`${id} ${need}`));
      const need = (Object.keys(NEEDS) as Need[]).find(has);
      return need ? [[survey, need]] : [];
    }),
  );
}

/** Those that a project holds, or without which some order's aggregate could not be renewed or repaired. */
export async function wantedAmong(db: Database, surveys: Survey[]): Promise<Set<Survey>> {
  const { rows } = await sql<{ id: number }>`
    select id from (${piecesAsRows(surveys.flatMap(({ pieces }) => pieces.map(toCandidate)))}) as piece
    where exists (select from contents where cid = any(cids) and contents.size is not null)
      or exists (
        select from order_pieces join orders on orders.id = order_id
        where piece_id = piece.id and orders.state not in ('ended', 'failed')
      )
      or exists (
        select from aggregate_pieces as member join order_pieces using (aggregate_id) join orders on orders.id = order_id
        where member.piece_id = piece.id and orders.state not in ('ended', 'failed')
      )
  `.execute(db);
  const ids = new Set(rows.map(({ id }) => id));
  return new Set(surveys.filter(({ pieces }) => pieces.some(({ id }) => ids.has(id))));
}

function toCandidate(piece: Shard): Candidate {
  return { ...piece, contentRoot: piece.contentRoot.toString() };
}

// Everything that keeps a piece on the node. Whatever comes to rely on stored bytes must be named here.
import { type RawBuilder, sql } from "kysely";
import { toHex } from "multiformats/bytes";
import { parseCid, spellingsOf } from "../../formats/cid.ts";
import { type PieceCommitment, pieceCidV1, pieceCidV2 } from "../../formats/piece.ts";
import type { Database } from "../../store/database.ts";

export interface Candidate extends PieceCommitment {
  id: number;
  contentRoot: string;
}

export interface NeedTerms {
  /** The epoch that the chain's tables reflect. */
  epoch: number;
  keepFailedMs: number;
}

/** The last 32 bytes of a CID, in hexadecimal, are its hash in every version and in both forms of a piece CID. */
const TAIL = 64;

export function isOlderThan(column: string, ms: number): RawBuilder<boolean> {
  return sql`now() - ${sql.ref(column)} >= ${ms} * interval '1 millisecond'`;
}

/**
 * One statement, so that a need which passes from one record to another is seen in one of them. An offloaded piece that
 * is needed keeps the others of its content, since providers may have its blocks only as those.
 */
export async function unneededAmong(db: Database, pieces: Candidate[], terms: NeedTerms): Promise<number[]> {
  const isLive = liveOrder(terms);
  const ids = sql`${pieces.map(({ id }) => id)}::bigint[]`;
  const { rows } = await sql<{ id: number }>`
    with named_on_chain (tail) as materialized (${namedOnChain(terms.epoch)}),
    piece as (${piecesAsRows(pieces)}),
    spelling as (select id, unnest(cids) as name from piece),
    needed_aggregates as materialized (
      select id from aggregates
      where id in (select aggregate_id from aggregate_pieces where piece_id = any(${ids}))
        and (
          state <> 'closed'
          or exists (select from order_pieces join orders on orders.id = order_id where aggregate_id = aggregates.id and ${isLive})
          or exists (select from deals where aggregate_id = aggregates.id and state not in ('active', 'faulty', 'ended', 'failed'))
          or encode(root, 'hex') in (select tail from named_on_chain)
        )
    )
    select id from piece where root_tail not in (select tail from named_on_chain)
      and piece_tail not in (select tail from named_on_chain)
    except select spelling.id from spelling join contents on cid = spelling.name where size is not null
    except select spelling.id from spelling join contents on replaced_cid = spelling.name
    except select spelling.id from spelling join orders on cid = spelling.name where ${isLive}
    except select piece_id from order_pieces join orders on orders.id = order_id where piece_id = any(${ids}) and ${isLive}
    except select spelling.id from spelling join pieces as sibling on sibling.content_root = spelling.name
      join order_pieces on piece_id = sibling.id join orders on orders.id = order_id where offloaded and ${isLive}
    except select piece_id from aggregate_pieces
      where piece_id = any(${ids}) and aggregate_id in (select id from needed_aggregates)
    except select spelling.id from spelling join job_work on content_root = spelling.name
      join chain_jobs on chain_jobs.id = job_id where status = 'pending'
  `.execute(db);
  return rows.map(({ id }) => id);
}

/** A request on chain that is over may yet be topped up or made again, and has no project to hold its content. */
function liveOrder({ keepFailedMs }: NeedTerms): RawBuilder<boolean> {
  return sql`(
    orders.state not in ('ended', 'failed') or (orders.source = 'chain' and not ${isOlderThan("orders.overAt", keepFailedMs)})
  )`;
}

/** What providers may come to the gateway for. A claim outlasts its bounty's cancellation, and a vote its funding. */
export function namedOnChain(epoch: number): RawBuilder<string> {
  return sql`
    select right(encode(name, 'hex'), ${TAIL}) from chain_bounties, unnest(array[root, payload_cid]) as name
    where (phase in ('open', 'suspended') and (end_epoch = 0 or end_epoch >= ${epoch}))
      or id in (select bounty_id from chain_claims where state = 'reserved' and seal_by >= ${epoch})
    union all
    select right(substr(name, 3), ${TAIL}) from chain_dao_proposals, unnest(array[cid, payload_cid]) as name
    where kind = 'add-cid' and state in ('voting', 'passed')
    union all
    select right(substr(cid, 3), ${TAIL}) from chain_dao_cids
  `;
}

/** A query for each piece's ID, the CIDs that may name it, and the tails of its content's CID and its own. */
export function piecesAsRows(pieces: Candidate[]): RawBuilder<unknown> {
  return sql`
    select * from jsonb_to_recordset(${JSON.stringify(pieces.map(namesOf))}::jsonb)
      as piece (id bigint, cids text[], root_tail text, piece_tail text)
  `;
}

function namesOf(piece: Candidate): object {
  const root = parseCid(piece.contentRoot);
  return {
    id: piece.id,
    cids: [...spellingsOf(root), pieceCidV1(piece.root).toString(), pieceCidV2(piece).toString()],
    root_tail: toHex(root.bytes).slice(-TAIL),
    piece_tail: toHex(piece.root),
  };
}

// Every answer is read from the database, so a change holds at once in every process, and a failure refuses.
import { sql } from "kysely";
import type { CID } from "multiformats/cid";
import { spellingsOf } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { hashKey } from "../../store/content/keys.ts";
import type { Database } from "../../store/database.ts";
import type { BlockReader } from "./below.ts";
import { isShortened, markOf, marksOf } from "./marks.ts";
import { entriesWith, IS_DUE, type ListState, readState } from "./records.ts";
import { screenContent } from "./screen.ts";

/** What the node must not give out. */
export interface DenyList {
  /** The multihash keys of those that are denied. */
  among(cids: CID[]): Promise<Set<string>>;
  /** Throws `denied` if the content at this root is denied, or has a denied block. */
  checkContent(root: CID): Promise<void>;
  /** Compares stored content that is in the backlog with the list. */
  screen(contentRoot: string): Promise<void>;
}

/** What one query found. It does not stand while any content that it depends on is unscreened. */
interface Verdict {
  holds: ListState["holds"];
  /** Positions among the CIDs asked about. */
  denied: number[];
  unscreened: string[];
}

export function deniedBlock(cid: CID): HoldfastError {
  return new HoldfastError("denied", `${cid.toString()} is on this node's deny list.`);
}

/** `read` serves to follow the links of a denied block that is not the root of its content. */
export function openDenyList(db: Database, read: BlockReader = () => Promise.resolve(undefined)): DenyList {
  const screenings = new Map<string, Promise<void>>();
  /** Only a guess at which query to make. Each query says whether it was the right one. */
  let lastHeld: ListState["holds"] = "nothing";

  function screen(contentRoot: string): Promise<void> {
    const screening =
      screenings.get(contentRoot) ?? screenContent(db, read, contentRoot).finally(() => screenings.delete(contentRoot));
    screenings.set(contentRoot, screening);
    return screening;
  }

  async function settle(ask: (withHashes: boolean) => Promise<Verdict>): Promise<Omit<Verdict, "unscreened">> {
    for (;;) {
      const guess = lastHeld;
      const verdict = guess === "nothing" ? await readState(db) : await ask(guess === "hashes");
      lastHeld = verdict.holds;
      if (verdict.holds === "nothing") return { holds: "nothing", denied: [] };
      if (verdict.holds !== guess || !("denied" in verdict)) continue;
      if (verdict.unscreened.length === 0) return verdict;
      for (const contentRoot of verdict.unscreened) await screen(contentRoot);
    }
  }

  return {
    screen,
    async among(cids) {
      const { holds, denied } = await settle((withHashes) => askOfBlocks(db, cids, withHashes));
      const positions = new Set(denied);
      // A shortened digest cannot be compared with the hash of a whole one.
      const isDenied = (cid: CID, position: number): boolean =>
        positions.has(position) || (holds === "hashes" && isShortened(cid));
      return new Set(cids.filter(isDenied).map(hashKey));
    },
    async checkContent(root) {
      const { denied } = await settle((withHashes) => askOfContent(db, root, withHashes));
      if (denied.length === 0) return;
      throw new HoldfastError("denied", `${root.toString()}, or a part of it, is on this node's deny list.`);
    },
  };
}

/** A block is denied if an entry names it, or if it is below one and no kept content is known to have it in another place. */
async function askOfBlocks(db: Database, cids: CID[], withHashes: boolean): Promise<Verdict> {
  const holders = sql`piece_blocks as entry join pieces on pieces.id = entry.piece_id`;
  const backlog = sql`select true from deny_backlog where piece_id = pieces.id`;
  // Subqueries that give one value keep these to index lookups, whatever the planner's statistics say.
  const { rows } = await sql<Verdict>`
    with asked as materialized (
      select position::int - 1 as position, multihash, mark,
        (select true from denied_blocks where mark = block.mark limit 1) as is_below,
        case when exists (select from deny_backlog) then (
          select content_root from ${holders} where multihash = block.multihash and (${backlog} and ${IS_DUE}) limit 1
        ) end as unscreened
      from unnest(${cids.map(({ multihash }) => multihash.bytes)}::bytea[], ${cids.map(markOf)}::bytea[])
        with ordinality as block (multihash, mark, position)
    ),
    unspared as (
      select * from asked where case when is_below or unscreened is not null then (
        select true from ${holders}
        where multihash = asked.multihash and disposal is null and (${backlog}) is null and (
          select true from denied_blocks where mark = asked.mark and content_root = pieces.content_root limit 1
        ) is null
        limit 1
      ) is null end
    )
    select holds,
      array(
        select position from (${entriesWith(cids.map((cid) => marksOf(cid, withHashes)))}) as named
        union select position from unspared where is_below
      ) as denied,
      array(select distinct unscreened from unspared where unscreened is not null) as unscreened
    from deny_list
  `.execute(db);
  return verdictIn(rows);
}

async function askOfContent(db: Database, root: CID, withHashes: boolean): Promise<Verdict> {
  const isOfContent = sql`content_root = any(${spellingsOf(root)}::text[])`;
  const { rows } = await sql<Verdict>`
    select holds,
      array(
        select position from (${entriesWith([marksOf(root, withHashes)])}) as named
        union all (select 0 from denied_blocks where ${isOfContent} limit 1)
      ) as denied,
      array(
        select distinct content_root from pieces join deny_backlog on piece_id = id
        where ${isOfContent} and retry_at is null
      ) as unscreened
    from deny_list
  `.execute(db);
  return verdictIn(rows);
}

function verdictIn([verdict]: Verdict[]): Verdict {
  if (!verdict) throw new Error("The table deny_list has lost its row.");
  return verdict;
}

// A project's contents, seen as the pins of the Pinning Service API.
import { type SelectQueryBuilder, sql } from "kysely";
import type { CID } from "multiformats/cid";
import type { Page } from "../../client/content-schemas.ts";
import type { NameMatch, PinState, PinStatus } from "../../client/pin-schemas.ts";
import { spellingsOf } from "../../formats/cid.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import { casesOf, patternOf } from "../contents/letter-case.ts";
import { countAllBut, readContents } from "../contents/list.ts";
import { newestFirst, shortlistNamed } from "../contents/narrow.ts";
import { type Content, contentsOf, noContent, reasonOf } from "../contents/records.ts";

export interface PinRecord extends Content {
  status: PinState;
  offloaded: boolean;
}

export interface PinFilter {
  cid?: CID[];
  name?: string;
  match: NameMatch;
  status: PinState[];
  before?: Date;
  after?: Date;
  meta?: Record<string, string>;
  limit: number;
}

type PinQuery = SelectQueryBuilder<Tables, "contents" | "orders", PinRecord>;

/** Content whose term is over stays pinned for as long as it is whole, on the node or offloaded. */
const PIN_STATE = sql<PinState>`case
  when orders.state in ('queued', 'pinning', 'failed') then orders.state
  when orders.state != 'ended' then 'pinned'
  when (
    select bool_and(not damaged) from shards join pieces on pieces.id = shards.piece_id
    where shards.content_root = contents.cid
  ) then 'pinned'
  else 'failed'
end`;

/** True of every content that is no pin yet, or whose status is not `pinned`. An index finds these. */
const MAY_BE_UNPINNED = sql<boolean>`orders.state in ('queued', 'pinning', 'ended', 'failed')`;

const IS_OFFLOADED = sql<boolean>`exists (
  select from shards join pieces on pieces.id = shards.piece_id where shards.content_root = contents.cid and offloaded
)`;

export async function findPin(db: Database, projectId: number, id: number): Promise<PinRecord> {
  const pin = await pinsOf(db, projectId).where("contents.id", "=", id).executeTakeFirst();
  if (!pin) throw noContent(id);
  return pin;
}

/** The newest that match, and the count of all. */
export function listPins(db: Database, projectId: number, filter: PinFilter): Promise<Page<PinRecord>> {
  const { cid, name, status, before, after, meta, limit } = filter;
  const isWide = status.includes("pinned") && !cid;
  const isMost = isWide && [name, before, after, meta].every((each) => each === undefined);
  const others = sql<boolean>`${MAY_BE_UNPINNED} and (contents.cid is null or ${PIN_STATE} <> all(${status}::text[]))`;
  // One snapshot for both, since a client that finds a count but no results takes the service for broken.
  return db
    .transaction()
    .setIsolationLevel("repeatable read")
    .execute(async (trx) => {
      const count = isMost ? countAllBut(trx, projectId, others) : undefined;
      const shortlist = name && isWide ? await shortlistNamed(trx, projectId, name) : undefined;
      const pins = newestFirst(matching(pinsOf(trx, projectId), filter), shortlist);
      return readContents(pins, { limit, offset: 0 }, (pin) => pin, count);
    });
}

export function describePin(pin: PinRecord, delegates: string[]): PinStatus {
  const { id, status, createdAt, cid, name, origins, meta, size, state, replicas, copies } = pin;
  return {
    requestid: String(id),
    status,
    created: createdAt.toISOString(),
    pin: { cid: cid ?? "", name: name || undefined, origins, meta },
    delegates,
    info: {
      status_details: reasonOf(pin) ?? undefined,
      dag_size: size?.toString(),
      state,
      target: String(replicas),
      copies: String(copies),
    },
  };
}

/** Content from a URL has no CID until it is fetched, and so is no pin yet. */
function pinsOf(db: Database, projectId: number): PinQuery {
  return contentsOf(db, projectId)
    .select([PIN_STATE.as("status"), IS_OFFLOADED.as("offloaded")])
    .where("contents.cid", "is not", null);
}

function matching(all: PinQuery, { cid, name, match, status, before, after, meta }: PinFilter): PinQuery {
  const hasStatus = sql<boolean>`${PIN_STATE} = any(${status}::text[])`;
  // The order's state adds nothing, but tells the planner how many match. It would otherwise sort them all.
  const isWanted = status.includes("pinned")
    ? sql<boolean>`(not ${MAY_BE_UNPINNED} or ${hasStatus})`
    : sql<boolean>`(${MAY_BE_UNPINNED} and ${hasStatus})`;
  let pins = all.where(isWanted);
  if (cid) pins = pins.where("contents.cid", "in", cid.flatMap(spellingsOf));
  if (name !== undefined && match === "exact") pins = pins.where("contents.name", "=", name);
  else if (name !== undefined) pins = pins.where("contents.name", "~", namePattern(name, match));
  if (before) pins = pins.where("contents.createdAt", "<", before);
  if (after) pins = pins.where("contents.createdAt", ">", after);
  if (meta) pins = pins.where(sql<boolean>`contents.meta @> ${JSON.stringify(meta)}::jsonb`);
  return pins;
}

function namePattern(name: string, match: NameMatch): string {
  const pattern = patternOf(name, (letter) =>
    match === "partial" ? [letter] : casesOf(letter).filter((other) => Array.from(other).length === 1),
  );
  return match === "iexact" ? `^${pattern}$` : pattern;
}

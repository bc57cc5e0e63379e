// Offloads what the policy asks for, and what has only come back for a repair, a renewal or a rescue.
import { type RawBuilder, sql } from "kysely";
import { CID } from "multiformats/cid";
import { spellingsOf } from "../../formats/cid.ts";
import type { Database } from "../../store/database.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { isOlderThan } from "../garbage/needs.ts";
import { tryOffload } from "./attempt.ts";
import { coverOf, judgeByTables } from "./copies.ts";
import { localNeeds } from "./needs.ts";
import { freeDisk } from "./offload.ts";
import { CONTENTS_PER_BATCH, findOffload, nextScan, type Offload, openOffload } from "./records.ts";
import { surveyContents } from "./survey.ts";

interface Candidate {
  id: number;
  cid: string;
}

const SHORTEST_PAUSE_MS = 1000;

export async function hasSweeping({ db, settings }: OracleContext): Promise<boolean> {
  if (!settings.retrieval) return false;
  if (settings.offloadAfterMs > 0) return true;
  return (await sql`select from offloads where wish = 'offload' limit 1`.execute(db)).rows.length > 0;
}

export async function sweep(context: OracleContext, signal: AbortSignal): Promise<Next> {
  const { db, settings } = context;
  const { offloadAfterMs } = settings;
  if (!(await hasSweeping(context))) return { done: true };
  await offloadAll(context, (after) => returned(db, after), signal);
  if (offloadAfterMs === 0) return nextScan(context);
  await offloadAll(context, (after) => longStored(db, after, offloadAfterMs), signal);
  return nextScan(context, Math.max(offloadAfterMs, SHORTEST_PAUSE_MS));
}

/** The tables rule out most, a batch at a time, before the chain or a provider is asked. */
async function offloadAll(
  context: OracleContext,
  candidatesAfter: (id: number) => Promise<Candidate[]>,
  signal: AbortSignal,
): Promise<void> {
  const { db, indexer } = context;
  for (let after: number | undefined = 0; after !== undefined;) {
    const batch = await candidatesAfter(after);
    if (batch.length === 0) return;
    const cids = new Set(batch.map(({ cid }) => CID.parse(cid).toV1().toString()));
    const roots = [...cids].map((cid) => CID.parse(cid));
    const surveys = await surveyContents(db, roots);
    const needs = await localNeeds(db, surveys, indexer.indexedEpoch());
    const judge = await judgeByTables(context, "offload");
    for (const survey of surveys) {
      signal.throwIfAborted();
      if (needs.has(survey) || typeof (await coverOf(context, survey, judge)) === "string") continue;
      const offload = (await findOffload(db, survey.root)) ?? (await openIfStillDue(survey.root));
      if (offload && isDue(offload) && (await tryOffload(context, offload, signal))) await freeDisk(context, signal);
    }
    after = batch[CONTENTS_PER_BATCH - 1]?.id;
  }

  /** It may have been uploaded again while those before it were being checked. */
  async function openIfStillDue(root: CID): Promise<Offload | undefined> {
    const { offloadAfterMs } = context.settings;
    if (offloadAfterMs === 0) return undefined;
    const isOld = sql`select where not ${hasRecentOrder(sql`${spellingsOf(root)}::text[]`, offloadAfterMs)}`;
    return (await isOld.execute(db)).rows.length > 0 ? openOffload(db, root) : undefined;
  }
}

function isDue({ wish, work, retryAt, failures }: Offload): boolean {
  return wish !== "keep" && work === null && (failures === 0 || retryAt.getTime() <= Date.now());
}

async function returned(db: Database, after: number): Promise<Candidate[]> {
  const { rows } = await sql<Candidate>`
    select id, cid from offloads where id > ${after} and wish = 'offload' and work is null
      and exists (select from pieces where content_root = any(spellings) and disposal is null and not offloaded)
    order by id limit ${CONTENTS_PER_BATCH}
  `.execute(db);
  return rows;
}

async function longStored(db: Database, after: number, ms: number): Promise<Candidate[]> {
  const { rows } = await sql<Candidate>`
    select id, content_root as cid from orders
    where id > ${after} and state = 'stored' and content_root is not null and ${isOlderThan("storedSince", ms)}
      and exists (select from order_pieces join pieces on pieces.id = piece_id where order_id = orders.id and not offloaded)
      and not ${hasRecentOrder(sql`array[orders.content_root]`, ms)}
    order by id limit ${CONTENTS_PER_BATCH}
  `.execute(db);
  return rows;
}

/** Each new upload, pin or request starts the time anew. */
function hasRecentOrder(roots: RawBuilder<unknown>, ms: number): RawBuilder<boolean> {
  return sql`exists (
    select from orders as recent where recent.content_root = any(${roots}) and recent.state not in ('ended', 'failed')
      and now() - coalesce(recent.stored_since, recent.created_at) < ${ms} * interval '1 millisecond'
  )`;
}

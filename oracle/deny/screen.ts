// Compares stored content with the list, and records which of its blocks are denied.
import { sql } from "kysely";
import type { CID } from "multiformats/cid";
import { parseCid } from "../../formats/cid.ts";
import { bytesOfKey, hashKey, inBatches } from "../../store/content/keys.ts";
import { manifestPages } from "../../store/content/manifest.ts";
import type { Database } from "../../store/database.ts";
import { type BlockReader, type Denied, type DeniedBlocks, findBelow } from "./below.ts";
import { markOf, marksOf, PIECE_TAG } from "./marks.ts";
import { entriesWith, type ListState, readState } from "./records.ts";

interface ScreenedPiece {
  id: number;
  isKept: boolean;
  /** An entry for the piece itself, or for an aggregate that it is in. */
  entryId: number | null;
}

interface Finding {
  blocks: DeniedBlocks;
  isWhole: boolean;
}

const ROWS_PER_STATEMENT = 1000;
const RETRY_AFTER = sql`interval '1 minute'`;

/** It records nothing if the list changes meanwhile, and the content then stays in the backlog. */
export async function screenContent(db: Database, read: BlockReader, contentRoot: string): Promise<void> {
  const state = await readState(db);
  const pieces = await piecesOf(db, contentRoot);
  const finding = await findDenied(db, read, state, parseCid(contentRoot), pieces);
  await db.transaction().execute(async (trx) => {
    // Whoever changes the list has this row while it fills the backlog, so one of the two sees the other's work.
    const { version } = await trx.selectFrom("denyList").select("version").forShare().executeTakeFirstOrThrow();
    if (version === state.version) await record(trx, contentRoot, pieces, finding);
  });
}

async function piecesOf(db: Database, contentRoot: string): Promise<ScreenedPiece[]> {
  const { rows } = await sql<ScreenedPiece>`
    select id, disposal is null as is_kept, (
      select min(id) from deny_entries where mark = any(array(
        select ${Buffer.of(PIECE_TAG)}::bytea || root from (
          select pieces.root union all
          select root from aggregate_pieces join aggregates on aggregates.id = aggregate_id where piece_id = pieces.id
        ) as roots
      ))
    ) as entry_id
    from pieces where content_root = ${contentRoot}
  `.execute(db);
  return rows;
}

async function findDenied(
  db: Database,
  read: BlockReader,
  { holds }: ListState,
  root: CID,
  pieces: ScreenedPiece[],
): Promise<Finding> {
  const namedAmong = async (cids: CID[]): Promise<Denied[]> => {
    const { rows } = await entriesWith(cids.map((cid) => marksOf(cid, holds === "hashes"))).execute(db);
    return rows.map(({ position, entryId }) => ({ cid: cids[position] as CID, entryId }));
  };
  const [namedRoot] = await namedAmong([root]);
  const named: Denied[] = [];
  const blocks: DeniedBlocks = new Map();
  for (const piece of pieces) {
    const entryId = piece.entryId ?? namedRoot?.entryId;
    for await (const cids of manifestOf(db, piece.id)) {
      if (entryId !== undefined) for (const cid of cids) blocks.set(hashKey(cid), { cid, entryId });
      named.push(...(await namedAmong(cids)));
    }
  }
  // All is below the root, so the manifest tells it without a block being read.
  const { below, isWhole } = namedRoot ? { below: [], isWhole: true } : await findBelow(root, named, read);
  for (const [key, denied] of below) blocks.set(key, denied);
  for (const denied of named) blocks.set(hashKey(denied.cid), denied);
  return { blocks, isWhole };
}

async function* manifestOf(db: Database, pieceId: number): AsyncGenerator<CID[]> {
  for await (const page of manifestPages(db, pieceId, ROWS_PER_STATEMENT)) yield page.map(({ cid }) => cid);
}

async function record(trx: Database, contentRoot: string, pieces: ScreenedPiece[], finding: Finding): Promise<void> {
  await sql`select pg_advisory_xact_lock(hashtext('holdfast screening'), hashtext(${contentRoot}))`.execute(trx);
  const kept = await sql<{ id: number }>`
    select id from pieces where content_root = ${contentRoot} and disposal is null
  `.execute(trx);
  const wereKept = new Set(pieces.flatMap(({ id, isKept }) => (isKept ? id : [])));
  // A piece that came or went meanwhile was not seen whole.
  if (kept.rows.length !== wereKept.size || kept.rows.some(({ id }) => !wereKept.has(id))) return;

  // What was found earlier stands if it cannot be found again.
  if (finding.isWhole && wereKept.size > 0) {
    await trx.deleteFrom("deniedBlocks").where("contentRoot", "=", contentRoot).execute();
  }
  for (const batch of inBatches(finding.blocks, ROWS_PER_STATEMENT)) {
    await sql`
      insert into denied_blocks (content_root, multihash, mark, entry_id)
      select ${contentRoot}, * from unnest(
        ${batch.map(([key]) => bytesOfKey(key))}::bytea[],
        ${batch.map(([, { cid }]) => markOf(cid))}::bytea[],
        ${batch.map(([, { entryId }]) => entryId)}::bigint[]
      ) on conflict do nothing
    `.execute(trx);
  }
  const screened = sql`piece_id = any(${pieces.map(({ id }) => id)}::bigint[])`;
  await (
    finding.isWhole || wereKept.size === 0
      ? sql`delete from deny_backlog where ${screened}`
      : sql`update deny_backlog set retry_at = now() + ${RETRY_AFTER} where ${screened}`
  ).execute(trx);
}

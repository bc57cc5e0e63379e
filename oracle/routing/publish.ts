// Brings the chain up to date for the content in the backlog. Each piece is advertised under a context ID of its own.
import type { PrivateKey } from "@libp2p/interface";
import { sql } from "kysely";
import { equals } from "multiformats/bytes";
import { CID } from "multiformats/cid";
import { concatBytes, encodeVarint } from "../../formats/bytes.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { decodeAdvertisement } from "../../formats/ipni/advertisement.ts";
import { NO_ENTRIES } from "../../formats/ipni/entries.ts";
import { type Piece, samePiece } from "../../formats/piece.ts";
import { inBatches, keyOf } from "../../store/content/keys.ts";
import type { Database } from "../../store/database.ts";
import type { AdvertisedPieceTable, EntryChunkTable } from "../../store/tables/advertisements.ts";
import type { OracleContext } from "../context.ts";
import { appendToChain, readHead, type Statement } from "./chain.ts";
import { chunkPiece } from "./chunks.ts";

const CONTENTS_PER_STEP = 100;
const ROWS_PER_STATEMENT = 1000;
const NOTHING = new Uint8Array();
const NEW_ADDRESSES: Statement = { ContextID: NOTHING, Entries: NO_ENTRIES, Metadata: NOTHING, IsRm: false };

/** Who the node is, and how content is retrieved from it. */
export interface Provider {
  key: PrivateKey;
  addresses: string[];
  metadata: Uint8Array;
}

type PublishContext = Pick<OracleContext, "db" | "denyList">;

interface Plan {
  statements: Statement[];
  listed: AdvertisedPieceTable[];
  chunks: EntryChunkTable[];
  removed: AdvertisedPieceTable[];
}

/** Takes one step, whole or not at all, and tells whether there may be more. `onGrown` joins its transaction. */
export async function publishBacklog(
  context: PublishContext,
  provider: Provider,
  onGrown: (trx: Database) => Promise<void>,
  signal: AbortSignal,
): Promise<boolean> {
  const { db } = context;
  // First, so that a plan made from what another worker has since changed cannot be appended.
  const head = await readHead(db);
  const backlog = await db
    .selectFrom("advertisingBacklog")
    .selectAll()
    .orderBy("id")
    .limit(CONTENTS_PER_STEP)
    .execute();
  const plan: Plan = { statements: [], listed: [], chunks: [], removed: [] };
  for (const contentRoot of new Set(backlog.map((row) => row.contentRoot))) {
    signal.throwIfAborted();
    await planContent(context, plan, contentRoot, provider.metadata, signal);
  }
  // An index takes the addresses from the latest advertisement, whatever else that says.
  const hasMoved = head && decodeAdvertisement(head).Addresses.join(" ") !== provider.addresses.join(" ");
  if (hasMoved && plan.statements.length === 0) plan.statements.push(NEW_ADDRESSES);
  if (backlog.length === 0 && !hasMoved) return false;

  await db.transaction().execute(async (trx) => {
    await appendToChain(trx, head, provider, plan.statements);
    await recordPlan(trx, plan);
    await sql`delete from advertising_backlog where id = any(${backlog.map(({ id }) => id)}::bigint[])`.execute(trx);
    if (plan.statements.length > 0) await onGrown(trx);
  });
  return backlog.length === CONTENTS_PER_STEP || plan.removed.length > 0;
}

async function planContent(
  context: PublishContext,
  plan: Plan,
  contentRoot: string,
  metadata: Uint8Array,
  signal: AbortSignal,
): Promise<void> {
  const { db } = context;
  const rows = await db.selectFrom("advertisedPieces").selectAll().where("contentRoot", "=", contentRoot).execute();
  const unmatched = new Map(rows.map((row) => [keyOf(contextIdOf(row)), row]));

  for (const piece of await servedPieces(context, contentRoot)) {
    const ContextID = contextIdOf(piece);
    const advertised = unmatched.get(keyOf(ContextID));
    unmatched.delete(keyOf(ContextID));
    if (advertised && equals(advertised.metadata, metadata)) continue;
    if (!advertised && (await isListedBeside(db, plan, piece))) continue;
    // With no entries, an advertisement changes the metadata of those that are listed already.
    const entries = advertised ? { lists: [NO_ENTRIES], chunks: [] } : await chunkPiece(db, piece, signal);
    if (!entries?.lists.length) continue;
    plan.statements.push(...entries.lists.map((Entries) => ({ ContextID, Entries, Metadata: metadata, IsRm: false })));
    plan.listed.push({ ...piece, contentRoot, metadata });
    plan.chunks.push(...entries.chunks);
  }
  for (const piece of unmatched.values()) {
    plan.statements.push({ ContextID: contextIdOf(piece), Entries: NO_ENTRIES, Metadata: NOTHING, IsRm: true });
    plan.removed.push(piece);
  }
}

/** A shard that a client made can be a piece of several contents, and is advertised for one of them. */
async function isListedBeside(db: Database, { listed }: Plan, piece: Piece): Promise<boolean> {
  if (listed.some((other) => samePiece(other, piece))) return true;
  const advertised = db.selectFrom("advertisedPieces").select("size").where("root", "=", piece.root);
  return (await advertised.where("size", "=", piece.size).executeTakeFirst()) !== undefined;
}

/** Offloaded ones too, which the node gets back from their providers. */
async function servedPieces({ db, denyList }: PublishContext, contentRoot: string): Promise<Piece[]> {
  try {
    await denyList.checkContent(CID.parse(contentRoot));
  } catch (error) {
    if (error instanceof HoldfastError && error.code === "denied") return [];
    throw error;
  }
  const ofContent = db.selectFrom("pieces").select(["root", "size"]).where("contentRoot", "=", contentRoot);
  return ofContent.where("disposal", "is", null).orderBy("id").execute();
}

async function recordPlan(trx: Database, { listed, chunks, removed }: Plan): Promise<void> {
  for (const { root, size, contentRoot } of removed) {
    await sql`
      insert into advertising_backlog (content_root) select content_root from pieces
      where root = ${root} and size = ${size} and content_root <> ${contentRoot} and disposal is null
    `.execute(trx);
    await trx.deleteFrom("advertisedPieces").where("root", "=", root).where("size", "=", size).execute();
  }
  for (const batch of inBatches(listed, ROWS_PER_STATEMENT)) {
    await trx
      .insertInto("advertisedPieces")
      .values(batch)
      .onConflict((conflict) => conflict.columns(["root", "size"]).doUpdateSet({ metadata: sql`excluded.metadata` }))
      .execute();
  }
  for (const batch of inBatches(chunks, ROWS_PER_STATEMENT))
    await trx.insertInto("entryChunks").values(batch).execute();
}

function contextIdOf({ root, size }: Piece): Uint8Array {
  return concatBytes([root, encodeVarint(size)]);
}

// Gets the node's own copy of an aggregate back from the providers that have it.
import { sql } from "kysely";
import { actorName } from "../../chain/networks.ts";
import { keyOf } from "../../store/content/keys.ts";
import type { StoredPiece } from "../../store/content/store.ts";
import type { Database } from "../../store/database.ts";
import type { OracleContext } from "../context.ts";
import { tryHolder } from "../retrieve/content.ts";
import { type Retriever, type Source, startRetriever } from "../retrieve/shard.ts";

/** A provider whose sector is faulty, or whose deal is over, may well have the bytes still. */
const LIKELIEST_FIRST = ["active", "faulty", "entering", "ended"] as const;
const MOST_SOURCES = 32;

/**
 * Reads every piece of an aggregate, since a provider would be blamed for a download that fails here, and refills those
 * that are damaged or gone. Gives the reason if one can be had from nobody.
 */
export async function refillAggregate(
  context: OracleContext,
  aggregateId: number,
  signal: AbortSignal,
): Promise<string | undefined> {
  const { db, store, lotus, settings } = context;
  const members = await db
    .selectFrom("aggregatePieces")
    .select("pieceId")
    .where("aggregateId", "=", aggregateId)
    .execute();
  await using cleanUp = new AsyncDisposableStack();
  let retriever: Retriever | undefined;
  for (const { pieceId } of members) {
    const piece = await store.getPiece(pieceId);
    if (!piece || (await store.scrub(piece, signal))) continue;
    const policy = { allowPublic: settings.publicHosts, allowPrivate: settings.privateProviders };
    retriever ??= cleanUp.use(await startRetriever(lotus, policy));
    const failure = await refillPiece(context, retriever, piece, signal);
    if (failure !== undefined) return failure;
  }
  return undefined;
}

async function refillPiece(
  { db, store, chainId, log }: OracleContext,
  retriever: Retriever,
  piece: StoredPiece,
  signal: AbortSignal,
): Promise<string | undefined> {
  const content = piece.contentRoot.toString();
  let firstProblem = "";
  for (const source of await sourcesOf(db, piece.id)) {
    await using writer = store.createWriter();
    const cidKeys: string[] = [];
    const problem = await tryHolder(retriever, piece, source, {
      signal,
      async onBlock(block) {
        cidKeys.push(keyOf(block.cid.bytes));
        await writer.put(block);
      },
    });
    if (problem === undefined) {
      await writer.restore(piece, cidKeys);
      log.info({ content, provider: source.provider }, "Refilled a piece from a provider");
      return undefined;
    }
    firstProblem ||= ` ${actorName(source.provider, chainId)}: ${problem}`;
  }
  return `The node's copy of ${content} is damaged and no provider sends it; upload it again.${firstProblem}`;
}

/** The piece may lie in several aggregates. */
async function sourcesOf(db: Database, pieceId: number): Promise<Source[]> {
  const rows = await db
    .selectFrom("aggregatePieces")
    .innerJoin("aggregates", "aggregates.id", "aggregatePieces.aggregateId")
    .innerJoin("deals", "deals.aggregateId", "aggregates.id")
    .select(["provider", "root", "size", "paddedOffset as offset"])
    .where("pieceId", "=", pieceId)
    .where("deals.state", "in", LIKELIEST_FIRST)
    .groupBy(["provider", "root", "size", "paddedOffset"])
    .orderBy(sql`min(array_position(${[...LIKELIEST_FIRST]}::text[], deals.state))`)
    .orderBy(sql`min(ping_ms)`)
    .limit(MOST_SOURCES)
    .$narrowType<{ root: Uint8Array; size: number; offset: number }>()
    .execute();
  return rows.map(({ provider, offset, ...aggregate }) => ({ provider, offset, aggregate }));
}

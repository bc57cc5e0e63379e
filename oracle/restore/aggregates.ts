// Learns from providers what is in the aggregates that were closed after the backup, and gets what the node lacks of it.
import { sql } from "kysely";
import { toJsonProof } from "../../chain/contracts.ts";
import { buildAggregate } from "../../formats/aggregate/build.ts";
import { decodeIndex, type IndexEntry, indexStart } from "../../formats/aggregate/index.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { pieceCidV1, samePiece, unpaddedSize } from "../../formats/piece.ts";
import { inBatches } from "../../store/content/keys.ts";
import { type ClosedAggregate, readClosedAggregate } from "../aggregate/records.ts";
import type { OracleContext } from "../context.ts";
import { locateProvider } from "../providers/sample.ts";
import { queryHttpEndpoints } from "../providers/wire.ts";
import { type Retriever, startRetriever } from "../retrieve/shard.ts";
import { providerPolicy } from "../settings.ts";
import { obtainPiece } from "./pieces.ts";

const INDEX_TIMEOUT_MS = 300_000;
const ROWS_PER_INSERT = 1000;

/** Gives the aggregates that have a deal which is not over, and whose pieces are still unknown. */
export async function rebuildAggregates(context: OracleContext, signal: AbortSignal): Promise<number[]> {
  const { db, lotus, settings, log } = context;
  const { rows } = await sql<{ id: number; holders: number[] | null }>`
    select aggregates.id, array_agg(distinct provider) filter (where deals.state in ('active', 'faulty')) as holders
    from restore_aggregates join aggregates on aggregates.id = restore_aggregates.aggregate_id
      join deals on deals.aggregate_id = aggregates.id
    where piece_count = 0 and deals.state not in ('ended', 'failed') group by aggregates.id order by aggregates.id
  `.execute(db);
  if (rows.every(({ holders }) => holders === null)) return rows.map(({ id }) => id);

  await using retriever = await startRetriever(lotus, providerPolicy(settings));
  const unknown = new Set(rows.map(({ id }) => id));
  for (const { id, holders } of rows) {
    for (const provider of holders ?? []) {
      try {
        await rebuild(context, retriever, await readClosedAggregate(db, id), provider, signal);
        unknown.delete(id);
        break;
      } catch (error) {
        if (signal.aborted || !(error instanceof HoldfastError)) throw error;
        log.warn({ aggregate: id, provider, reason: error.message }, "Could not get an aggregate back");
      }
    }
  }
  return [...unknown];
}

async function rebuild(
  context: OracleContext,
  retriever: Retriever,
  aggregate: ClosedAggregate,
  provider: number,
  signal: AbortSignal,
): Promise<void> {
  const entries = await readIndex(context, aggregate, provider, signal);
  // The root on chain vouches for the index, and the index for each piece.
  const built = buildAggregate(entries, aggregate.size);
  if (!samePiece(built, aggregate)) throw new HoldfastError("wrong-bytes", "The index is not the aggregate's.");
  const members: { aggregateId: number; pieceId: number; paddedOffset: number; proof: string }[] = [];
  for (const [index, { offset, proof }] of built.segments.entries()) {
    const entry = entries[index] as IndexEntry;
    const pieceId = await obtainPiece(context, retriever, entry, { provider, aggregate, offset }, signal);
    members.push({
      aggregateId: aggregate.id,
      pieceId,
      paddedOffset: offset,
      proof: JSON.stringify(toJsonProof(proof)),
    });
  }
  await context.db.transaction().execute(async (trx) => {
    for (const batch of inBatches(members, ROWS_PER_INSERT)) {
      await trx
        .insertInto("aggregatePieces")
        .values(batch)
        .onConflict((conflict) => conflict.doNothing())
        .execute();
    }
    const usedSize = entries.reduce((sum, { size }) => sum + size, 0);
    const replicas = sql<number>`(
      select count(distinct owner) from deals where aggregate_id = ${aggregate.id} and state not in ('ended', 'failed')
    )`;
    await trx
      .updateTable("aggregates")
      .set({ usedSize, pieceCount: entries.length, replicas })
      .where("id", "=", aggregate.id)
      .execute();
  });
}

async function readIndex(
  { host, http, lotus }: OracleContext,
  { root, size }: ClosedAggregate,
  provider: number,
  stop: AbortSignal,
): Promise<IndexEntry[]> {
  const [start, end] = [unpaddedSize(indexStart(size)), unpaddedSize(size)];
  const signal = AbortSignal.any([stop, AbortSignal.timeout(INDEX_TIMEOUT_MS)]);
  let problem = "it offers no retrieval over HTTP";
  for (const endpoint of await queryHttpEndpoints(host, await locateProvider(lotus, provider), { signal: stop })) {
    try {
      const headers = { range: `bytes=${start}-${end - 1}` };
      const response = await http.get(`${endpoint}/piece/${pieceCidV1(root).toString()}`, { headers, signal });
      try {
        if (response.status !== 206) throw new Error(`it answered with HTTP status ${response.status}`);
        const chunks: Uint8Array[] = [];
        let length = 0;
        for await (const chunk of response.body) {
          chunks.push(chunk);
          if ((length += chunk.length) >= end - start) break;
        }
        return decodeIndex(Buffer.concat(chunks, end - start));
      } finally {
        response.discard();
      }
    } catch (error) {
      stop.throwIfAborted();
      problem = describeError(error);
    }
  }
  throw new HoldfastError("no-retrieval", `The provider did not send the aggregate's index: ${problem}`);
}

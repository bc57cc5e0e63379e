import { sql } from "kysely";
import { bytesToHex, encodeFunctionData, hexToBytes } from "viem";
import { toAbiPiece } from "../../chain/contracts.ts";
import { type Piece, pieceCidV1, samePiece } from "../../formats/piece.ts";
import { formatBytes } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import { startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { type FreeUsage, judgePayment, piecesRefusal } from "./policy.ts";
import { type ChainRequest, failure, type Order, type OrderPiece, updateOrder } from "./records.ts";

/** Why the pieces that the chain has for the request are not those of the pinned content, if they are not. */
export function mismatchOf(request: ChainRequest, pieces: Piece[]): string | undefined {
  const named = request.pieces.map(({ root, size }) => ({ root: hexToBytes(root), size }));
  if (named.length === 0) return undefined;
  if (named.length !== pieces.length) {
    const split = `${pieces.length} at a shard size of ${formatBytes(request.shardSize)}`;
    return `The request names ${named.length} pieces, but the content has ${split}.`;
  }
  for (const [position, piece] of pieces.entries()) {
    const asked = named[position];
    if (asked && !samePiece(asked, piece)) {
      return `The request names the piece ${describe(asked)}, but the content's canonical CAR is ${describe(piece)}.`;
    }
  }
  return undefined;
}

/** Applies the policy to a pinned request, and either queues its acceptance or fails the order with the reason. */
export async function acceptOrRefuse(
  context: OracleContext,
  order: Order,
  request: ChainRequest,
  pieces: OrderPiece[],
): Promise<void> {
  const { db, settings, contracts } = context;
  const sizes = pieces.map(({ size }) => size);
  await db.transaction().execute(async (trx) => {
    const refusal = piecesRefusal(sizes, settings);
    const verdict = refusal ? { refusal } : judgePayment(request, sizes, settings, await lockFreeTier(trx, order));
    if ("refusal" in verdict) return void (await updateOrder(trx, order, failure(verdict.refusal)));
    if (!(await updateOrder(trx, order, verdict))) return;

    const { abi, address: to } = contracts.pinningRequests;
    const args = [BigInt(request.id), bytesToHex(request.cid), pieces.map(toAbiPiece)] as const;
    const data = encodeFunctionData({ abi, functionName: "accept", args });
    const callKey = await startCall(trx, context, { kind: TASK.order, subject: order.id }, { to, data });
    await updateOrder(trx, order, { callKey });
  });
}

/** Holds other orders off until the transaction ends, so that no two take the same room. */
async function lockFreeTier(trx: Database, { id, requester }: Order): Promise<FreeUsage> {
  await sql`select pg_advisory_xact_lock(hashtext('free tier'))`.execute(trx);
  return trx
    .selectFrom("orders")
    .select([
      sql<number>`coalesce(sum(free_bytes) filter (where requester = ${requester}), 0)::bigint`.as("byRequester"),
      sql<number>`coalesce(sum(free_bytes), 0)::bigint`.as("total"),
    ])
    .where("freeBytes", ">", 0)
    .where("id", "!=", id)
    .executeTakeFirstOrThrow();
}

function describe({ root, size }: Piece): string {
  return `${pieceCidV1(root).toString()} of ${formatBytes(size)}`;
}

// What uploads and fetches share: pinning within a project's room, and handing the result to the pipeline.
import { HoldfastError } from "../../formats/errors.ts";
import type { PieceCommitment } from "../../formats/piece.ts";
import { holdPieces } from "../../store/content/holds.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { addPieces, TIME_TO_SERVE } from "../orders/records.ts";
import type { Pinned } from "../pin/finish.ts";
import type { Caller } from "../projects/keys.ts";
import { charge, heldSize, type Room } from "../projects/room.ts";

export interface PinLimits {
  shardSize: number;
  maxBytes: number;
  approve: (pieces: PieceCommitment[]) => Promise<void>;
}

/** Pins something by passing the limits on to `ingestCar` or one of its kin. */
export type Pin = (limits: PinLimits) => Promise<Pinned>;

export async function pinWithin(roomNow: () => Promise<Room>, shardSize: number, pin: Pin): Promise<Pinned> {
  const room = await roomNow();
  // Other uploads may have taken the room meanwhile, and blocks are best refused before they are kept.
  async function approve(pieces: PieceCommitment[]): Promise<void> {
    const { bytes, refusal } = await roomNow();
    if (pieces.reduce((sum, { payloadSize }) => sum + payloadSize, 0) > bytes) throw refusal;
  }
  try {
    return await pin({ shardSize, maxBytes: room.bytes, approve });
  } catch (error) {
    throw error instanceof HoldfastError && error.code === "too-large" ? room.refusal : error;
  }
}

/** The project must be locked. */
export async function markContentPinned(
  trx: Database,
  { indexer }: OracleContext,
  { id, ...caller }: Caller & { id: number },
  pinned: Pinned,
): Promise<void> {
  await holdPieces(trx, pinned.pieces, pinned.root);
  const cid = pinned.root.toString();
  // Another shard size gives a few more or fewer headers, and what is released must equal what was charged.
  const size = (await heldSize(trx, caller.projectId, cid)) ?? pinned.size;
  const surplus = Math.max(0, (pinned.sentSize ?? 0) - size);
  await charge(trx, caller, { id, cid, size, surplus });
  await trx
    .updateTable("contents")
    .set({ cid, size, surplus, url: null, replacedCid: null })
    .where("id", "=", id)
    .execute();
  const deadline = indexer.headEpoch() + TIME_TO_SERVE;
  await trx
    .updateTable("orders")
    .set({ state: "pinned", reason: null, cid, contentRoot: cid, deadline })
    .where("id", "=", id)
    .execute();
  await addPieces(trx, id, pinned.pieces);

  const requests = await trx
    .selectFrom("orders")
    .select("id")
    .where((eb) => eb.and({ cid, state: "pinning" as const, source: "chain" as const }))
    .execute();
  await wake(trx, TASK.order, [id, ...requests.map((order) => order.id)]);
}

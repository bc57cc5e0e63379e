import type { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { ingestCar } from "../pin/ingest.ts";
import { piecesRefusal } from "./policy.ts";
import { addPieces, TIME_TO_SERVE } from "./records.ts";

export interface UploadTerms {
  /** Zero makes no deals: the content waits on the node for a request on chain. */
  replicas: number;
  duration: number;
  shardSize: number;
  root?: CID | "last-block";
}

/** Pins a CAR and opens its order. When this resolves, both are durable. */
export async function takeUpload(
  { db, store, settings, indexer }: OracleContext,
  car: AsyncIterable<Uint8Array>,
  { root: askedRoot, ...terms }: UploadTerms,
  signal: AbortSignal,
): Promise<number> {
  const refusal = piecesRefusal([terms.shardSize], settings);
  if (refusal) throw new HoldfastError("invalid-shard-size", refusal);
  const limits = { shardSize: terms.shardSize, maxBytes: settings.maxSize };
  const { root, pieces } = await ingestCar(store, car, { ...limits, root: askedRoot, signal });

  const cid = root.toString();
  const deadline = indexer.headEpoch() + TIME_TO_SERVE;
  return db.transaction().execute(async (trx) => {
    const { id } = await trx
      .insertInto("orders")
      .values({ source: "upload", state: "pinned", cid, contentRoot: cid, deadline, ...terms })
      .returning("id")
      .executeTakeFirstOrThrow();
    await addPieces(trx, id, pieces);
    await wake(trx, TASK.order, id);
    const waiting = await trx
      .selectFrom("orders")
      .select("id")
      .where("cid", "=", cid)
      .where("state", "=", "pinning")
      .execute();
    await wake(
      trx,
      TASK.order,
      waiting.map((order) => order.id),
    );
    return id;
  });
}

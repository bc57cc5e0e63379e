import type { CID } from "multiformats/cid";
import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { isPieceCid, parsePieceCid } from "../../formats/piece.ts";
import type { StoredPiece } from "../../store/content/store.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { fetchLimit, overLimitRefusal } from "../orders/policy.ts";
import {
  addPieces,
  type ChainRequest,
  failure,
  type Order,
  readOrder,
  requestOf,
  updateOrder,
} from "../orders/records.ts";
import { isPermanent, pinFromNetwork } from "./fetch.ts";

interface Pinned {
  contentRoot: CID | undefined;
  pieces: StoredPiece[];
}

const SHORTEST_PAUSE_MS = 1000;
/** Without progress. An attempt that is getting blocks is given more time for each. */
const LONGEST_ATTEMPT_MS = 120_000;

/** Makes one attempt to get all of a request's content. */
export async function pinOrder(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  const { db, settings } = context;
  const order = await readOrder(db, id);
  const request = await requestOf(db, order);
  if (order.state !== "pinning" || !request) return { done: true };

  try {
    const cid = parseCid(order.cid);
    const { contentRoot, pieces } = isPieceCid(cid)
      ? await findUploadedPiece(context, cid)
      : await fetchContent(context, cid, request, signal);
    await db.transaction().execute(async (trx) => {
      const change = { state: "pinned", reason: null, contentRoot: contentRoot?.toString() } as const;
      if (!(await updateOrder(trx, order, change))) return;
      await addPieces(trx, id, pieces);
      await wake(trx, TASK.order, id);
    });
  } catch (error) {
    if (signal.aborted || !(error instanceof HoldfastError)) throw error;
    if (!isPermanent(error)) return retryOrGiveUp(context, order, error.message);
    await updateOrder(
      db,
      order,
      failure(error.code === "too-large" ? overLimitRefusal(request, settings) : error.message),
    );
  }
  return { done: true };
}

async function fetchContent(
  { store, sources, settings }: OracleContext,
  root: CID,
  request: ChainRequest,
  signal: AbortSignal,
): Promise<Pinned> {
  const { origins, shardSize } = request;
  // A request that is accepted already, as after a rebuild, is owed its service whatever the policy says today.
  const maxBytes = request.phase === "open" ? fetchLimit(request, settings) : settings.maxSize;
  const timeoutMs = Math.min(settings.pinTimeoutMs, LONGEST_ATTEMPT_MS);
  const { pieces } = await pinFromNetwork({ store, sources, root, origins, shardSize, maxBytes, timeoutMs, signal });
  return { contentRoot: root, pieces };
}

/** Nobody serves a piece by its CID over IPFS, so its bytes must have been uploaded. */
async function findUploadedPiece({ db, store }: OracleContext, cid: CID): Promise<Pinned> {
  const piece = await store.findPiece(parsePieceCid(cid));
  if (!piece || (await store.isDamaged([piece.id]))) {
    throw new HoldfastError("unreachable", `No upload to this oracle has the piece CID ${cid.toString()}.`);
  }
  const { lastPosition } = await db
    .selectFrom("shards as own")
    .innerJoin("shards as sibling", (join) =>
      join.onRef("sibling.contentRoot", "=", "own.contentRoot").onRef("sibling.shardSize", "=", "own.shardSize"),
    )
    .select((eb) => eb.fn.max("sibling.position").as("lastPosition"))
    .where("own.pieceId", "=", piece.id)
    .executeTakeFirstOrThrow();
  return { contentRoot: lastPosition === 0 ? piece.contentRoot : undefined, pieces: [piece] };
}

async function retryOrGiveUp({ db, settings }: OracleContext, order: Order, reason: string): Promise<Next> {
  const left = (order.pinBy?.getTime() ?? 0) - Date.now();
  if (left <= 0) {
    await updateOrder(db, order, failure(reason));
    return { done: true };
  }
  await updateOrder(db, order, { reason });
  // The pauses grow with the time already spent.
  return { inMs: Math.min(left, Math.max(SHORTEST_PAUSE_MS, (settings.pinTimeoutMs - left) / 2)) };
}

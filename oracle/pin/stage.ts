import { parseCid } from "../../formats/cid.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { isPieceCid, type Piece } from "../../formats/piece.ts";
import { isDiskFull } from "../../store/disk-reserve.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { offloadedFor } from "../offload/pinning.ts";
import { freeRoomFor } from "../orders/free-tier.ts";
import { fetchLimit, judgePieces, overLimitRefusal } from "../orders/policy.ts";
import { type ChainRequest, failure, type Order, readOrder, requestOf, updateOrder } from "../orders/records.ts";
import { awaitRoom } from "./await-room.ts";
import { isPermanent, pinFromNetwork } from "./fetch.ts";
import { findLocal, type Found, markPinned } from "./local.ts";
import { abortUnless, attemptTime, retryPause, SHORTEST_PAUSE_MS } from "./patience.ts";

/** Most of them wait on the network, some in vain. */
export const PINS_AT_ONCE = 32;

const PINS_PER_REQUESTER = 24;
const DONE: Next = { done: true };

/** Gives the stage that makes one attempt to get all of a request's content. No requester gets every worker. */
export function createPinning(context: OracleContext): (id: number, signal: AbortSignal) => Promise<Next> {
  const running = new Set<Order>();
  return async (id, signal) => {
    const order = await readOrder(context.db, id);
    const request = await requestOf(context.db, order);
    if (order.state !== "pinning" || !request) return DONE;
    const own = [...running].filter(({ requester }) => requester === order.requester);
    if (own.length >= PINS_PER_REQUESTER) return { inMs: SHORTEST_PAUSE_MS };
    running.add(order);
    return attempt(context, order, request, signal).finally(() => running.delete(order));
  };
}

async function attempt(
  context: OracleContext,
  order: Order,
  request: ChainRequest,
  signal: AbortSignal,
): Promise<Next> {
  // The order may be cancelled, or be pinned by an upload.
  using wanted = abortUnless(async () => (await readOrder(context.db, order.id)).state === "pinning");
  try {
    const found = await findLocal(context, order);
    await markPinned(
      context.db,
      order,
      found ?? (await fetchContent(context, order, request, AbortSignal.any([signal, wanted.signal]))),
    );
    return DONE;
  } catch (error) {
    signal.throwIfAborted();
    if (wanted.signal.aborted) return DONE;
    const isOverdue = request.phase === "open" && context.indexer.headEpoch() > order.deadline;
    if (isDiskFull(error) && !isOverdue) return awaitRoom(context, order, error);
    if (!(error instanceof HoldfastError)) context.log.warn({ err: error, order: order.id }, "A pin failed");
    const isFinal = isPermanent(error) || (error instanceof HoldfastError && error.code === "refused");
    return retryOrGiveUp(context, order, describeError(error), isFinal);
  }
}

async function fetchContent(
  context: OracleContext,
  order: Order,
  request: ChainRequest,
  signal: AbortSignal,
): Promise<Found> {
  const { db, store, sources, settings } = context;
  const root = parseCid(order.cid);
  if (isPieceCid(root))
    throw new HoldfastError("unreachable", `No upload to this oracle has the piece CID ${order.cid}.`);
  await context.disk.check();
  // A request that is accepted already, as after a rebuild, is owed its service whatever the policy says today.
  const isOpen = request.phase === "open";
  const maxBytes = isOpen ? fetchLimit(request, settings, await freeRoomFor(db, context, order)) : settings.maxSize;
  // What would be refused is not kept, or anyone could fill the disk for nothing.
  async function approve(pieces: Piece[]): Promise<void> {
    const verdict = judgePieces(request, pieces, settings, await freeRoomFor(db, context, order));
    if (isOpen && "refusal" in verdict) throw new HoldfastError("refused", verdict.refusal);
  }

  const { origins, shardSize } = request;
  const timeoutMs = attemptTime(settings.pinTimeoutMs);
  try {
    const { pieces } = await pinFromNetwork({
      store,
      sources,
      denyList: context.denyList,
      root,
      origins,
      offloaded: await offloadedFor(context, root),
      shardSize,
      maxBytes,
      timeoutMs,
      approve,
      signal,
    });
    return { contentRoot: root, pieces };
  } catch (error) {
    if (!(error instanceof HoldfastError) || error.code !== "too-large") throw error;
    throw new HoldfastError("refused", overLimitRefusal(request, settings, maxBytes));
  }
}

async function retryOrGiveUp(
  { db, settings }: OracleContext,
  order: Order,
  reason: string,
  isFinal: boolean,
): Promise<Next> {
  const inMs = retryPause(order.pinBy, settings.pinTimeoutMs);
  if (isFinal || inMs === undefined) {
    await updateOrder(db, order, failure(reason));
    return DONE;
  }
  await updateOrder(db, order, { reason });
  return { inMs };
}

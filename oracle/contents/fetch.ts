// The stage that fetches what a project has named by CID or by URL.
import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import { isDiskFull } from "../../store/disk-reserve.ts";
import { inShare, projectShare } from "../../store/shares.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { offloadedFor } from "../offload/pinning.ts";
import { failure, type Order, readOrder, updateOrder } from "../orders/records.ts";
import { awaitRoom } from "../pin/await-room.ts";
import { pinFromNetwork } from "../pin/fetch.ts";
import { abortUnless, attemptTime, retryPause, SHORTEST_PAUSE_MS } from "../pin/patience.ts";
import { isFinalForUrl, pinFromUrl } from "../pin/url.ts";
import type { Caller } from "../projects/keys.ts";
import { lockProject } from "../projects/projects.ts";
import { heldSize, type Room, roomFor } from "../projects/room.ts";
import { markContentPinned, pinWithin } from "./pinned.ts";

interface Awaited extends Caller {
  id: number;
  origins: string[];
  url: string | null;
}

export const FETCHES_AT_ONCE = 32;

const FETCHES_PER_PROJECT = 24;
const DONE: Next = { done: true };

/** Gives the stage that makes one attempt. No project gets every worker. */
export function createFetching(context: OracleContext): (id: number, signal: AbortSignal) => Promise<Next> {
  const { db, settings } = context;
  const running = new Set<Awaited>();
  return async (id, signal) => {
    const content = await readAwaited(db, id);
    if (!content) return DONE;
    const own = [...running].filter(({ projectId }) => projectId === content.projectId);
    if (own.length >= FETCHES_PER_PROJECT) return { inMs: SHORTEST_PAUSE_MS };
    running.add(content);
    try {
      // Its time runs from here, so that a long queue fails nothing.
      const started = { state: "pinning", pinBy: new Date(Date.now() + settings.pinTimeoutMs) } as const;
      await db.updateTable("orders").set(started).where("id", "=", id).where("state", "=", "queued").execute();
      const order = await readOrder(db, id);
      if (order.state !== "pinning") return DONE;
      return await inShare(projectShare(content.projectId), () => attempt(context, content, order, signal));
    } finally {
      running.delete(content);
    }
  };
}

function readAwaited(db: Database, id: number): Promise<Awaited | undefined> {
  return db
    .selectFrom("contents")
    .select(["id", "projectId", "keyId", "origins", "url"])
    .where("id", "=", id)
    .where("size", "is", null)
    .executeTakeFirst();
}

async function attempt(context: OracleContext, content: Awaited, order: Order, signal: AbortSignal): Promise<Next> {
  const { db, settings, log } = context;
  using wanted = abortUnless(async () => (await readAwaited(db, content.id)) !== undefined);
  try {
    await fetchContent(context, content, order, AbortSignal.any([signal, wanted.signal]));
    return DONE;
  } catch (error) {
    signal.throwIfAborted();
    if (wanted.signal.aborted) return DONE;
    if (isDiskFull(error) && context.indexer.headEpoch() <= order.deadline) return awaitRoom(context, order, error);
    const isKnown = error instanceof HoldfastError;
    if (!isKnown) log.warn({ err: error, order: order.id }, "A fetch failed");
    const reason = isKnown ? error.message : "The node failed; its log has the cause.";
    const isFinal = isFinalForUrl(error) || (isKnown && error.code === "over-quota");
    const inMs = isFinal ? undefined : retryPause(order.pinBy, settings.pinTimeoutMs);
    await updateOrder(db, order, inMs === undefined ? failure(reason) : { reason });
    if (inMs !== undefined) return { inMs };
    await db.updateTable("contents").set({ url: null, replacedCid: null }).where("id", "=", content.id).execute();
    return DONE;
  }
}

async function fetchContent(
  context: OracleContext,
  content: Awaited,
  order: Order,
  signal: AbortSignal,
): Promise<void> {
  const { db, store, sources, denyList, settings } = context;
  const { id, projectId, origins, url } = content;
  await context.disk.check();
  const room = async (): Promise<Room> =>
    roomFor(db, content, settings.maxSize, { freed: await heldSize(db, projectId, order.cid) });
  const timeoutMs = attemptTime(settings.pinTimeoutMs);
  const pinned = await pinWithin(room, order.shardSize, async (limits) => {
    if (url !== null) return pinFromUrl(store, sources, url, { ...limits, signal });
    const root = parseCid(order.cid);
    const offloaded = await offloadedFor(context, root);
    return pinFromNetwork({ ...limits, store, sources, denyList, root, origins, offloaded, timeoutMs, signal });
  });
  await db.transaction().execute(async (trx) => {
    await lockProject(trx, projectId);
    if (await readAwaited(trx, id)) await markContentPinned(trx, context, content, pinned);
  });
}

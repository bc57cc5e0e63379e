import type { FastifyReply } from "fastify";
import { HoldfastError } from "../formats/errors.ts";
import { EventFeed, type FeedEntry } from "../indexer/feed.ts";
import type { EventFilter } from "../indexer/listing.ts";
import type { OracleContext } from "../oracle/context.ts";
import { sendStream, whileConnected } from "./http.ts";

const MAX_STREAMS = 2000;
const MAX_STREAMS_PER_ADDRESS = 200;

const LONGEST_POLL_MS = 1000;
/** Proxies close a connection that is silent for long. */
const HEARTBEAT_MS = 15_000;
const HEADERS = { "content-type": "text/event-stream", "cache-control": "no-store", "x-accel-buffering": "no" };

type Stream = (reply: FastifyReply, filter: EventFilter, after?: number) => Promise<void>;

export function createEventStreams({ db, settings }: OracleContext): Stream {
  const feed = new EventFeed(db, Math.min(settings.pollMs, LONGEST_POLL_MS));
  const open = new Set<{ address: string }>();
  return async (reply, filter, after) => {
    const own = { address: reply.request.ip };
    const isCrowded = [...open].filter(({ address }) => address === own.address).length >= MAX_STREAMS_PER_ADDRESS;
    if (isCrowded || open.size >= MAX_STREAMS) {
      const limit = isCrowded
        ? `${MAX_STREAMS_PER_ADDRESS} event streams to one address`
        : `${MAX_STREAMS} event streams`;
      throw new HoldfastError("rate-limited", `The node sends at most ${limit} at once.`);
    }
    open.add(own);
    await sendStream(reply, 200, HEADERS, messages(feed, filter, after, whileConnected(reply))).finally(() =>
      open.delete(own),
    );
  };
}

async function* messages(
  feed: EventFeed,
  filter: EventFilter,
  after: number | undefined,
  gone: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const latest = await feed.latestId();
  if (after !== undefined && after > latest) {
    throw new HoldfastError("invalid-argument", `This node's events end at ID ${latest}, before ${after}.`);
  }
  let last = after ?? latest;
  // An ID alone is no event, but tells the client where to go on from.
  yield Buffer.from(`id: ${last}\n\n`);
  while (!gone.aborted) {
    const quiet = new AbortController();
    const timer = setTimeout(() => quiet.abort(), HEARTBEAT_MS);
    const waiting = AbortSignal.any([gone, quiet.signal]);
    const news = await feed
      .next(last, filter, waiting)
      .catch((error: Error) => (waiting.aborted ? { entries: [], last } : Promise.reject(error)))
      .finally(() => clearTimeout(timer));
    last = news.last;
    yield Buffer.from(`${news.entries.map(messageOf).join("")}id: ${last}\n\n`);
  }
}

function messageOf(entry: FeedEntry): string {
  const [type, data] = "event" in entry ? ["message", entry.event] : ["retract", entry.retraction];
  return `id: ${entry.id}\nevent: ${type}\ndata: ${JSON.stringify(data)}\n\n`;
}

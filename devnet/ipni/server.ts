// The local network's IPNI endpoint. Look-ups and announcements share its one port.
import { mkdir } from "node:fs/promises";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { join } from "node:path";
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { decodeAnnouncement } from "../../formats/ipni/announcement.ts";
import { readTextIfPresent, writeDurably } from "../../store/files.ts";
import { bind } from "../providers/network/listeners.ts";
import { LOOPBACK } from "../providers/network/relay.ts";
import { StatusError } from "../providers/retrieval/status-error.ts";
import { type Find, LOOK_UPS } from "./find.ts";
import { Ingester } from "./ingester.ts";
import { IngestedRecords } from "./records.ts";

const ANNOUNCE_PATHS = ["/announce", "/ingest/announce"];
const MAX_ANNOUNCEMENT_BYTES = 1 << 20;
const CORS = { "access-control-allow-origin": "*", "access-control-allow-methods": "GET, OPTIONS" };

export interface IndexOptions {
  dir: string;
  /** What the simulated providers have announced. They are asked at each look-up, so an unused index does no work. */
  findSimulated: Find;
  /** Lets publishers and providers be on the internet. */
  allowPublic?: boolean;
  log: Logger;
}

export interface LocalIndex {
  url: string;
  stop(): Promise<void>;
}

/** Carries on from whatever the folder holds, on the same port if that is free. */
export async function startIndex({ dir, findSimulated, allowPublic = false, log }: IndexOptions): Promise<LocalIndex> {
  await using parts = new AsyncDisposableStack();
  await mkdir(dir, { recursive: true });
  const records = parts.adopt(await IngestedRecords.open(dir), (opened) => opened.close());
  const ingester = parts.adopt(new Ingester(records, { allowPrivate: true, allowPublic }, log), (one) => one.stop());
  const find: Find = async (cid) => [...(await findSimulated(cid)), ...records.find(cid)];

  const server = createServer((request, response) => {
    route(find, ingester, request, response).catch((error: unknown) => {
      const status = error instanceof StatusError ? error.status : error instanceof HoldfastError ? 400 : 500;
      if (status === 500) log.warn({ err: error }, "A request to the index failed");
      response.writeHead(status, { ...CORS, "content-type": "text/plain; charset=utf-8" }).end(describeError(error));
    });
  });
  const portFile = join(dir, "port");
  const lastPort = Number(await readTextIfPresent(portFile)) || 0;
  const port = await bind(server, lastPort);
  parts.defer(() => new Promise((closed) => server.close(() => closed()).closeAllConnections()));
  if (port !== lastPort) await writeDurably(portFile, `${port}\n`);

  const running = parts.move();
  return { url: `http://${LOOPBACK}:${port}`, stop: () => running.disposeAsync() };
}

async function route(
  find: Find,
  ingester: Ingester,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { method, headers } = request;
  const { pathname, searchParams: parameters } = new URL(request.url ?? "/", "http://index");
  if (ANNOUNCE_PATHS.includes(pathname)) {
    if (method !== "PUT") throw new StatusError(405, "method not allowed");
    const encoding = headers["content-type"] === "application/json" ? "json" : "cbor";
    await ingester.take(decodeAnnouncement(await readAnnouncement(request), encoding));
    return void response.writeHead(204).end();
  }

  const cut = pathname.lastIndexOf("/");
  const lookUp = LOOK_UPS.get(pathname.slice(0, cut));
  if (!lookUp && pathname.startsWith("/routing/v1/")) throw new StatusError(501, "not implemented");
  if (!lookUp) throw new StatusError(404, "404 page not found");
  if (method === "OPTIONS") return void response.writeHead(204, CORS).end();
  if (method !== "GET" && method !== "HEAD") throw new StatusError(405, "method not allowed");
  const { type, body } = await lookUp(find, { name: pathname.slice(cut + 1), accept: headers.accept, parameters });
  response.writeHead(200, { ...CORS, "content-type": type, vary: "Accept" }).end(body);
}

async function readAnnouncement(request: IncomingMessage): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > MAX_ANNOUNCEMENT_BYTES) throw new StatusError(400, "request body too large");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

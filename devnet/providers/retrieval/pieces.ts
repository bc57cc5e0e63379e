import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { parseCid } from "../../../formats/cid.ts";
import { pieceCidV1, pieceCidV2, unpaddedSize } from "../../../formats/piece.ts";
import type { Copies, Copy } from "./copies.ts";
import { StatusError } from "./status-error.ts";

const CHUNK_SIZE = 256 << 10;

export const IMMUTABLE = "public, max-age=29030400, immutable";

/** `/piece/{cid}`. Boost fills the piece with zeros and knows only v1 CIDs; Curio gives the payload, by v1 or v2. */
export async function servePiece(
  copies: Copies,
  name: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const cid = parseCid(name);
  const isBoost = copies.kind === "boost";
  const hasV2 = (copy: Copy): boolean => !isBoost && pieceCidV2(copy).equals(cid);
  const copy =
    copies.all().find((copy) => pieceCidV1(copy.root).equals(cid) || hasV2(copy)) ??
    (await copies.subPieces()).find(hasV2);
  if (!copy) throw new StatusError(404, `there are no deals containing piece ${cid.toString()}: not found`);

  // Boost takes a deal that does not give its payload's size.
  const payloadSize = isBoost ? (await stat(copy.path)).size : copy.payloadSize;
  const size = isBoost ? unpaddedSize(copy.size) : payloadSize;
  const etag = `"${cid.toString()}"`;
  if (request.headers["if-none-match"] === etag) return void response.writeHead(304, { etag }).end();

  const range = parseRange(request.headers.range, size);
  const { start, end } = range ?? { start: 0, end: size };
  if (range && start >= end) return void response.writeHead(416, { "content-range": `bytes */${size}` }).end();
  response.writeHead(range ? 206 : 200, {
    ...(range && { "content-range": `bytes ${start}-${end - 1}/${size}` }),
    "content-length": end - start,
    "content-type": isBoost ? "application/piece" : "application/octet-stream",
    "accept-ranges": "bytes",
    "cache-control": IMMUTABLE,
    etag,
  });
  if (request.method === "HEAD") return void response.end();

  async function* body({ path, start: base }: Copy): AsyncIterable<Uint8Array> {
    if (start < payloadSize) {
      const stretch = { start: base + start, end: base + end - 1, highWaterMark: CHUNK_SIZE };
      const chunks: AsyncIterable<Buffer> = createReadStream(path, stretch);
      for await (const chunk of chunks) yield copies.served(chunk);
    }
    for (let offset = Math.max(start, payloadSize); offset < end; offset += CHUNK_SIZE) {
      yield copies.served(new Uint8Array(Math.min(CHUNK_SIZE, end - offset)));
    }
  }
  await pipeline(body(copy), response);
}

/** `end` is exclusive. Undefined means the whole piece, which is also the answer to a list of ranges. */
function parseRange(header: string | undefined, size: number): { start: number; end: number } | undefined {
  if (header === undefined || header.includes(",")) return undefined;
  const [, first, last] = /^bytes=\s*(\d+)?-(\d+)?$/.exec(header) ?? [];
  if (first !== undefined) return { start: Number(first), end: Math.min(Number(last ?? size) + 1, size) };
  return { start: Math.max(size - Number(last ?? 0), 0), end: size };
}

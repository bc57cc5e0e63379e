import type { FastifyBaseLogger, FastifyInstance } from "fastify";
import type { CID } from "multiformats/cid";
import { parseCid } from "../formats/cid.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { AggregateBytes } from "../oracle/aggregate/bytes.ts";
import type { GuardedBytes } from "../oracle/deny/pieces.ts";
import { createServer, sendStream, whileConnected } from "./http.ts";
import { parseRange } from "./range.ts";

/** Serves `/piece/{cid}` in the way that providers download. */
export function createPieceServer(
  log: FastifyBaseLogger,
  open: (cid: CID) => Promise<AggregateBytes | GuardedBytes | undefined>,
): FastifyInstance {
  const server = createServer(log, "gateway");
  server.route<{ Params: { cid: string } }>({
    method: ["GET", "HEAD"],
    url: "/piece/:cid",
    async handler(request, reply) {
      const cid = parseCid(request.params.cid);
      const piece = await open(cid);
      if (!piece) throw new HoldfastError("not-found", `There is no piece ${cid.toString()} here.`);

      const range = parseRange(request.headers.range, piece.length);
      if (range === "unsatisfiable") return reply.status(416).header("content-range", `bytes */${piece.length}`).send();
      const { start, end } = range ?? { start: 0, end: piece.length };
      const headers = {
        "content-type": "application/piece",
        "content-length": end - start,
        "accept-ranges": "bytes",
        "x-content-type-options": "nosniff",
        etag: `"${cid.toString()}"`,
        ...(range && { "content-range": `bytes ${start}-${end - 1}/${piece.length}` }),
      };
      // It reads nothing, but must be refused as the GET would be.
      if (request.method === "HEAD" && "check" in piece) await piece.check({ start, end });
      const sent = { start, end: request.method === "HEAD" ? start : end };
      return sendStream(reply, range ? 206 : 200, headers, piece.read(sent, whileConnected(reply)));
    },
  });
  return server;
}

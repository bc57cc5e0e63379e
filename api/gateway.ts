import type { FastifyInstance } from "fastify";
import { parseCid } from "../formats/cid.ts";
import { HoldfastError } from "../formats/errors.ts";
import { openAggregate } from "../oracle/aggregate/bytes.ts";
import type { OracleContext } from "../oracle/context.ts";
import { createServer, sendStream, whileConnected } from "./http.ts";
import { parseRange } from "./range.ts";

/** Serves stored bytes to anyone. It has an origin of its own, so that none of them can act as the API. */
export function createGateway(context: Pick<OracleContext, "db" | "store" | "log">): FastifyInstance {
  const server = createServer(context.log);
  server.route<{ Params: { cid: string } }>({
    method: ["GET", "HEAD"],
    url: "/piece/:cid",
    async handler(request, reply) {
      const cid = parseCid(request.params.cid);
      const piece = await openAggregate(context, cid);
      if (!piece) throw new HoldfastError("not-found", `This node has no aggregate ${cid.toString()}.`);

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
      const sent = { start, end: request.method === "HEAD" ? start : end };
      return sendStream(reply, range ? 206 : 200, headers, piece.read(sent, whileConnected(reply)));
    },
  });
  return server;
}

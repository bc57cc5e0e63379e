import type { FastifyInstance } from "fastify";
import { openAggregate, openSubPiece } from "../oracle/aggregate/bytes.ts";
import type { OracleContext } from "../oracle/context.ts";
import { createPieceServer } from "./pieces.ts";
import type { Probe } from "./probe.ts";

/** Serves stored bytes to anyone. It has an origin of its own, so that none of them can act as the API. */
export function createGateway(context: Pick<OracleContext, "db" | "store" | "log">, probe: Probe): FastifyInstance {
  return createPieceServer(context.log, async (cid) =>
    cid.equals(probe.cid) ? probe : ((await openAggregate(context, cid)) ?? (await openSubPiece(context, cid))),
  );
}

import type { FastifyInstance } from "fastify";
import { openAggregate, openSubPiece } from "../oracle/aggregate/bytes.ts";
import type { OracleContext } from "../oracle/context.ts";
import { withoutDenied } from "../oracle/deny/pieces.ts";
import { addAdvertisementRoutes } from "./advertisements.ts";
import { addIpfsRoutes } from "./ipfs/routes.ts";
import { createPieceServer } from "./pieces.ts";
import type { Probe } from "./probe.ts";

export type GatewayContext = Pick<
  OracleContext,
  "db" | "store" | "retrieval" | "denyList" | "peerKey" | "settings" | "log"
>;

/** Serves stored bytes to anyone. It has an origin of its own, so that none of them can act as the API. */
export function createGateway(context: GatewayContext, probe: Probe): FastifyInstance {
  const server = createPieceServer(context.log, async (cid) => {
    if (cid.equals(probe.cid)) return probe;
    const bytes = (await openAggregate(context, cid)) ?? (await openSubPiece(context, cid));
    return bytes && withoutDenied(context, cid, bytes);
  });
  addIpfsRoutes(server, context);
  addAdvertisementRoutes(server, context);
  return server;
}

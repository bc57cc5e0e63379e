import type { FastifyInstance } from "fastify";
import type { OracleContext } from "../oracle/context.ts";

export function addAdvertisementRoutes(
  _server: FastifyInstance,
  _context: Pick<OracleContext, "db" | "denyList" | "peerKey" | "settings" | "log">,
): void {}

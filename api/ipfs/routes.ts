import type { FastifyInstance } from "fastify";
import type { OracleContext } from "../../oracle/context.ts";

export type IpfsContext = Pick<OracleContext, "db" | "retrieval" | "settings" | "log">;

export function addIpfsRoutes(_server: FastifyInstance, _context: IpfsContext): void {}

// The two servers of a node that only retrieves.
import type { FastifyInstance } from "fastify";
import { sql } from "kysely";
import { health } from "../client/schemas.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { OracleContext } from "../oracle/context.ts";
import { createGuardedServer } from "./guarded-server.ts";
import { addDenyRoutes } from "./deny.ts";
import { createServer } from "./http.ts";
import { addIpfsRoutes } from "./ipfs/routes.ts";
import { addMetrics } from "./metrics.ts";

export type RetrievalOnlyContext = Pick<OracleContext, "db" | "retrieval" | "denyList" | "settings" | "log">;

export function createRetrievalGateway(context: RetrievalOnlyContext): FastifyInstance {
  const server = createServer(context.log, "gateway");
  addIpfsRoutes(server, context);
  return server;
}

export async function createRetrievalApi(context: RetrievalOnlyContext, token: string): Promise<FastifyInstance> {
  const { routes } = await createGuardedServer(context, token);
  addMetrics(routes, context.retrieval);
  routes.get(
    "/health",
    { schema: { access: "public", summary: "Whether the database answers", response: { 200: health } } },
    async () => {
      await sql`select`.execute(context.db);
      // It does not follow the chain.
      return { status: "ok", reason: null, epoch: 0, indexedEpoch: 0, busy: false } as const;
    },
  );
  addDenyRoutes(routes, context);
  routes.addHook("onRequest", (request, _reply, done) => {
    const message = "This node only retrieves: it serves /health, /metrics, /v1/denied and its gateway.";
    done(request.is404 ? new HoldfastError("retrieval-only", message) : undefined);
  });
  return routes;
}

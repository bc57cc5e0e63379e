// What a node without the role `api` serves at the API's port.
import type { FastifyInstance } from "fastify";
import { HoldfastError } from "../formats/errors.ts";
import type { OracleContext } from "../oracle/context.ts";
import { createGuardedServer } from "./guarded-server.ts";
import { addHealthRoute } from "./health.ts";
import { addMetrics, nodeFigures } from "./metrics.ts";

export async function createWorkerApi(context: OracleContext, token: string): Promise<FastifyInstance> {
  const { routes } = await createGuardedServer(context, token);
  addMetrics(routes, context.retrieval, nodeFigures(context));
  addHealthRoute(routes, context);
  routes.addHook("onRequest", (request, _reply, done) => {
    const message = "This node lacks the role api, and serves only /health and /metrics here; ask one that has it.";
    done(request.is404 ? new HoldfastError("not-found", message) : undefined);
  });
  return routes;
}

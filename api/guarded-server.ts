import { serializerCompiler, validatorCompiler, type ZodTypeProvider } from "fastify-type-provider-zod";
import type { OracleContext } from "../oracle/context.ts";
import { type Guard, guardRoutes } from "./access.ts";
import { allowAnyOrigin, createServer, type Routes } from "./http.ts";
import { describeRoutes } from "./openapi.ts";

/** An API with no routes yet. Each that is added is described in OpenAPI, and must say who may call it. */
export async function createGuardedServer(
  context: Pick<OracleContext, "db" | "settings" | "log">,
  token: string,
): Promise<{ routes: Routes; guard: Guard }> {
  const routes = createServer(context.log).withTypeProvider<ZodTypeProvider>();
  allowAnyOrigin(routes);
  routes.setValidatorCompiler(validatorCompiler);
  routes.setSerializerCompiler(serializerCompiler);
  await describeRoutes(routes);
  return { routes, guard: await guardRoutes(routes, context, token) };
}

import { createHash, timingSafeEqual } from "node:crypto";
import swagger from "@fastify/swagger";
import type { FastifyInstance } from "fastify";
import {
  jsonSchemaTransform,
  serializerCompiler,
  validatorCompiler,
  type ZodTypeProvider,
} from "fastify-type-provider-zod";
import { z } from "zod";
import { health, type NetworkInfo, networkInfo, providerStatus } from "../client/schemas.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { OracleContext } from "../oracle/context.ts";
import { healthOf, providerStatuses } from "../oracle/health.ts";
import { addBountyRoutes } from "./bounties.ts";
import { addContentRoutes } from "./contents.ts";
import { addDaoRoutes } from "./daos.ts";
import { allowAnyOrigin, createServer } from "./http.ts";

export interface ApiOptions {
  context: OracleContext;
  network: NetworkInfo;
  token: string;
  /** Whether anything else in this process has work left at the indexed epoch. */
  isBusyBeside?: (epoch: number) => boolean;
}

/** The node's own routes. All under /v1 need the token, except the network, bounties, DAOs and OpenAPI document. */
export async function createApi({ context, network, token, isBusyBeside }: ApiOptions): Promise<FastifyInstance> {
  const server = createServer(context.log).withTypeProvider<ZodTypeProvider>();
  allowAnyOrigin(server);
  server.setValidatorCompiler(validatorCompiler);
  server.setSerializerCompiler(serializerCompiler);
  await server.register(swagger, {
    openapi: {
      info: { title: "Holdfast", version: "1" },
      components: { securitySchemes: { token: { type: "http", scheme: "bearer" } } },
      security: [{ token: [] }],
    },
    transform: jsonSchemaTransform,
  });

  server.get("/v1/openapi.json", { schema: { hide: true } }, () => server.swagger());
  const healthSchema = { summary: "Whether the node follows the chain", security: [], response: { 200: health } };
  server.get("/health", { schema: healthSchema }, async () => {
    const status = await healthOf(context);
    return { ...status, busy: status.busy || isBusyBeside?.(status.indexedEpoch) === true };
  });
  addBountyRoutes(server, context);
  addDaoRoutes(server, context);
  const networkSchema = {
    summary: "The chain, the contracts and the oracle's prices",
    security: [],
    response: { 200: networkInfo },
  };
  // Whoever makes a request on chain needs these. A token that is given is checked, so that a wrong one shows at once.
  server.get("/v1/network", { schema: networkSchema }, ({ headers: { authorization } }) => {
    const refusal = authorization === undefined ? undefined : tokenRefusal(authorization, token);
    if (refusal) throw refusal;
    return network;
  });

  await server.register(
    (scope, _options, done) => {
      const routes = scope.withTypeProvider<ZodTypeProvider>();
      routes.addHook("onRequest", ({ headers }, _reply, next) => next(tokenRefusal(headers.authorization, token)));
      const providersSchema = {
        summary: "The providers that the oracle may use, nearest first",
        response: { 200: z.array(providerStatus) },
      };
      routes.get("/providers", { schema: providersSchema }, () => providerStatuses(context));
      addContentRoutes(routes, context, network.shardSize);
      done();
    },
    { prefix: "/v1" },
  );
  return server;
}

function tokenRefusal(header: string | undefined, token: string): HoldfastError | undefined {
  const given = /^Bearer\s+(\S+)\s*$/i.exec(header ?? "")?.[1];
  if (given === undefined)
    return new HoldfastError("unauthorized", "This route needs the node's token, as a bearer token.");
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(given), digest(token))
    ? undefined
    : new HoldfastError("unauthorized", "The token is wrong.");
}

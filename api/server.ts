import type { FastifyInstance } from "fastify";
import type { ZodTypeProvider } from "fastify-type-provider-zod";
import { type NetworkInfo, networkInfo } from "../client/schemas.ts";
import type { OracleContext } from "../oracle/context.ts";
import type { ServiceIdentity } from "../oracle/ucan/identity.ts";
import { addBountyRoutes } from "./bounties.ts";
import { addBucketRoutes } from "./buckets.ts";
import { addChainRoutes } from "./chain.ts";
import { addCheckRoutes } from "./checks.ts";
import { addCollectionRoutes } from "./collections/routes.ts";
import { addContentRoutes } from "./contents.ts";
import { addDaoRoutes } from "./daos.ts";
import { addDenyRoutes } from "./deny.ts";
import { addDirectoryRoutes } from "./directories.ts";
import { addEstuaryRoutes } from "./estuary/routes.ts";
import { addGarbageRoutes } from "./garbage.ts";
import { createGuardedServer } from "./guarded-server.ts";
import { addHealthRoute, type BusyBeside } from "./health.ts";
import type { Routes } from "./http.ts";
import { addLighthouseRoutes } from "./lighthouse.ts";
import { addMetrics, nodeFigures } from "./metrics.ts";
import { addNameRoutes } from "./names.ts";
import { addNodeRoutes } from "./nodes.ts";
import { addOffloadRoutes } from "./offload.ts";
import { addOperatingRoutes } from "./operating.ts";
import { addPinningRoutes } from "./pinning/routes.ts";
import { addPreferenceRoutes } from "./preferences.ts";
import { addProjectRoutes } from "./projects.ts";
import { addProviderRoutes } from "./providers.ts";
import { addStatsRoutes } from "./stats.ts";
import { ucanRouteGroups } from "./ucan/routes.ts";
import { addUploadRoutes } from "./uploads/routes.ts";

export interface ApiOptions {
  context: OracleContext;
  network: NetworkInfo;
  token: string;
  ucan: ServiceIdentity;
  isBusyBeside?: BusyBeside;
}

/** Each gets a scope of its own, in which it may change how bodies are read and errors are worded. */
const GROUPS: ((routes: Routes, context: OracleContext) => void)[] = [
  addUploadRoutes,
  addContentRoutes,
  addDirectoryRoutes,
  addCollectionRoutes,
  addBucketRoutes,
  addNameRoutes,
  addProjectRoutes,
  addProviderRoutes,
  addPreferenceRoutes,
  addNodeRoutes,
  addChainRoutes,
  addBountyRoutes,
  addDaoRoutes,
  addStatsRoutes,
  addOperatingRoutes,
  addGarbageRoutes,
  addCheckRoutes,
  addOffloadRoutes,
  addDenyRoutes,
  addPinningRoutes,
  addEstuaryRoutes,
  addLighthouseRoutes,
];

export async function createApi({ context, network, token, ucan, isBusyBeside }: ApiOptions): Promise<FastifyInstance> {
  const { routes: server, guard } = await createGuardedServer(context, token);
  addMetrics(server, context.retrieval, nodeFigures(context));

  addHealthRoute(server, context, isBusyBeside);
  const summary = "The chain, the contracts and the oracle's prices";
  // Whoever makes a request on chain needs these. A token that is given is checked, so that a wrong one shows at once.
  server.get(
    "/v1/network",
    { schema: { access: "public", summary, response: { 200: networkInfo } } },
    async (request) => {
      if (request.headers.authorization !== undefined) await guard.checkToken(request);
      return network;
    },
  );

  for (const addRoutes of [...GROUPS, ...ucanRouteGroups(ucan)]) {
    await server.register((scope, _options, done) => {
      addRoutes(scope.withTypeProvider<ZodTypeProvider>(), context);
      done();
    });
  }
  return server;
}

import type { OracleContext } from "../../oracle/context.ts";
import type { UcanContext } from "../../oracle/ucan/context.ts";
import type { ServiceIdentity } from "../../oracle/ucan/identity.ts";
import type { Routes } from "../http.ts";
import { addInvocationRoutes } from "./invocations.ts";
import { addLoginRoutes } from "./logins.ts";
import { addSpaceRoutes } from "./spaces.ts";

/** Loads the service when it is first needed, since ucanto would slow every start. */
export type LoadService = () => Promise<typeof import("../../oracle/ucan/service.ts") & { context: UcanContext }>;

/** Each needs a scope of its own. */
export function ucanRouteGroups(identity: ServiceIdentity): ((routes: Routes, context: OracleContext) => void)[] {
  let loading: ReturnType<LoadService> | undefined;
  const loaderFor =
    (context: OracleContext): LoadService =>
    () =>
      (loading ??= import("../../oracle/ucan/service.ts").then(async (service) => ({
        ...service,
        context: await service.ucanContext(context, identity),
      })));
  return [
    (routes, context) => addInvocationRoutes(routes, context, identity, loaderFor(context)),
    (routes, context) => addSpaceRoutes(routes, context, loaderFor(context)),
    addLoginRoutes,
  ];
}

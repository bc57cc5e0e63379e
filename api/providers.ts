import { z } from "zod";
import { providerStatus } from "../client/schemas.ts";
import type { OracleContext } from "../oracle/context.ts";
import { providerStatuses } from "../oracle/health.ts";
import type { Routes } from "./http.ts";

export function addProviderRoutes(routes: Routes, context: OracleContext): void {
  const summary = "The providers that the oracle may use, nearest first";
  routes.get("/v1/providers", { schema: { access: "read", summary, response: { 200: z.array(providerStatus) } } }, () =>
    providerStatuses(context),
  );
}

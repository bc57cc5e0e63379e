import type { OracleContext } from "../oracle/context.ts";
import type { Routes } from "./http.ts";

export function addStatsRoutes(routes: Routes, context: OracleContext): void {
  void [routes, context];
}

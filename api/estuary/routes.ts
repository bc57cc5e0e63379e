import type { OracleContext } from "../../oracle/context.ts";
import type { Routes } from "../http.ts";

export function addEstuaryRoutes(routes: Routes, context: OracleContext): void {
  void [routes, context];
}

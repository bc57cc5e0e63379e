import type { OracleContext } from "../oracle/context.ts";
import type { Routes } from "./http.ts";

export function addDenyRoutes(_routes: Routes, _context: Pick<OracleContext, "db" | "denyList" | "log">): void {}

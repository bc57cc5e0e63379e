import type { OracleContext } from "../oracle/context.ts";
import type { Routes } from "./http.ts";

export function addOffloadRoutes(_routes: Routes, _context: OracleContext): void {}

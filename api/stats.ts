import { z } from "zod";
import { stats } from "../client/stats-schemas.ts";
import type { OracleContext } from "../oracle/context.ts";
import { statsOf } from "../oracle/stats/stats.ts";
import { scopeOf } from "./access.ts";
import type { Routes } from "./http.ts";

const day = z.iso
  .date({ error: "Must be a day such as 2026-01-31", abort: true })
  .refine((text) => text >= "1970", "Must be in 1970 or later");

const querystring = z.object({
  by: z.enum(["day", "week", "provider"]).optional(),
  from: day.optional().describe("In UTC. By default the beginning, or else 30 days or 26 weeks back."),
  to: day.optional().describe("Included. By default today."),
});

export function addStatsRoutes(routes: Routes, context: OracleContext): void {
  const summary = "The project's statistics, or for the operator the node's";
  routes.get("/v1/stats", { schema: { access: "read", summary, querystring, response: { 200: stats } } }, (request) =>
    statsOf(context, scopeOf(request), request.query),
  );
}

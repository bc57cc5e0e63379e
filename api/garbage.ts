import { garbagePass } from "../client/garbage-schemas.ts";
import type { OracleContext } from "../oracle/context.ts";
import { collectGarbage } from "../oracle/garbage/pass.ts";
import { type Routes, whileConnected } from "./http.ts";

export function addGarbageRoutes(routes: Routes, context: OracleContext): void {
  routes.post(
    "/v1/garbage",
    { schema: { access: "operator", summary: "Collect garbage now", response: { 200: garbagePass } } },
    (_request, reply) => collectGarbage(context, whileConnected(reply)),
  );
}

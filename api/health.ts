import { health } from "../client/schemas.ts";
import type { OracleContext } from "../oracle/context.ts";
import { healthOf } from "../oracle/health.ts";
import type { Routes } from "./http.ts";

/** Whether anything else in this process has work left at the indexed epoch. */
export type BusyBeside = (epoch: number) => boolean;

export function addHealthRoute(routes: Routes, context: OracleContext, isBusyBeside?: BusyBeside): void {
  routes.get(
    "/health",
    { schema: { access: "public", summary: "Whether the node follows the chain", response: { 200: health } } },
    async () => {
      const status = await healthOf(context);
      return { ...status, busy: status.busy || isBusyBeside?.(status.indexedEpoch) === true };
    },
  );
}

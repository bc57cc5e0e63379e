import type { Logger } from "pino";
import type { OracleSettings } from "../settings.ts";
import type { Router } from "./listing.ts";

/** None if no index is configured. */
export function createRouter(settings: OracleSettings, log: Logger): Router | undefined {
  if (settings.routers.length > 0) log.warn("Indexes are not asked yet");
  return undefined;
}

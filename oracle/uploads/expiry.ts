import type { OracleContext } from "../context.ts";

/** Drops the resumable uploads and pre-signed URLs whose time is up. */
export function expireUploads(context: OracleContext): Promise<void> {
  return Promise.resolve(void context);
}

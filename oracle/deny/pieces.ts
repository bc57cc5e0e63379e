import type { CID } from "multiformats/cid";
import type { AggregateBytes } from "../aggregate/bytes.ts";
import type { OracleContext } from "../context.ts";

export function withoutDenied(
  _context: Pick<OracleContext, "db" | "denyList">,
  _pieceCid: CID,
  bytes: AggregateBytes,
): Promise<AggregateBytes> {
  return Promise.resolve(bytes);
}

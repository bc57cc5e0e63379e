import type { Logger } from "pino";
import type { Deployment } from "../chain/contracts.ts";
import type { Database } from "../store/database.ts";
import type { Blocks } from "./blocks.ts";
import type { Cursor } from "./cursor.ts";
import type { Changes } from "./entities.ts";
import type { LogReader } from "./logs.ts";
import type { Rpc } from "./rpc.ts";
import type { Views } from "./views.ts";

/** What the indexer's steps share. */
export interface IndexerContext {
  db: Database;
  deployment: Deployment;
  log: Logger;
  onChange: (trx: Database, changes: Changes) => Promise<void>;
  rpc: Rpc;
  views: Views;
  blocks: Blocks;
  logs: LogReader;
  cursor: Cursor;
}

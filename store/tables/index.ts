import type { BountyTables } from "./bounties.ts";
import type { ChainTables } from "./chain.ts";
import type { ContentTables } from "./content.ts";
import type { DaoTables } from "./dao.ts";
import type { JobTables } from "./jobs.ts";
import type { OracleTables } from "./oracle.ts";
import type { OutboxTables } from "./outbox.ts";
import type { TaskTables } from "./tasks.ts";

/** Every table, as the latest migration leaves it. */
export type Tables = TaskTables &
  ContentTables &
  ChainTables &
  BountyTables &
  DaoTables &
  JobTables &
  OutboxTables &
  OracleTables;

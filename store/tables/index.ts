import type { ChainTables } from "./chain.ts";
import type { ContentTables } from "./content.ts";
import type { OracleTables } from "./oracle.ts";
import type { OutboxTables } from "./outbox.ts";
import type { TaskTables } from "./tasks.ts";

/** Every table, as the latest migration leaves it. */
export type Tables = TaskTables & ContentTables & ChainTables & OutboxTables & OracleTables;

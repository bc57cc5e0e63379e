import type { Generated, JSONColumnType } from "kysely";
import type { Check, CheckOptions, Finding } from "../../client/check-schemas.ts";

/** One comparison of the index with a site's content store. */
export interface CheckTable {
  id: Generated<number>;
  site: string;
  options: JSONColumnType<CheckOptions>;
  state: Generated<Check["state"]>;
  phase: Generated<Check["phase"]>;
  /** The last row that the phase is through with. */
  after: Generated<number>;
  files: Generated<number>;
  filesElsewhere: Generated<number>;
  hashedBytes: Generated<number>;
  pieces: Generated<number>;
  /** Of the present step, in a row. */
  failures: Generated<number>;
  error: string | null;
  startedAt: Generated<Date>;
  endedAt: Date | null;
}

export interface CheckFindingTable extends Omit<Finding, "id"> {
  id: Generated<number>;
  checkId: number;
}

/** Each time that this database was restored from a backup. */
export interface RestoreTable {
  id: Generated<number>;
  backedUpAt: Date;
  restoredAt: Generated<Date>;
  /** While `catching-up` no stage runs, and while `rebuilding` no deal is made. */
  state: Generated<"catching-up" | "rebuilding" | "done">;
  /** When the present wait began. */
  sinceEpoch: number | null;
}

export interface CheckTables {
  checks: CheckTable;
  checkFindings: CheckFindingTable;
  restores: RestoreTable;
  /** The aggregates that a restore under way has learnt of from the chain. */
  restoreAggregates: { aggregateId: number };
}

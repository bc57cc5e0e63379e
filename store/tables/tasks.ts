import type { Generated } from "kysely";

/** Work that is owed on one record. It is due once either its time or its epoch has come. */
export interface TaskTable {
  kind: string;
  /** The ID of the record, in whichever table this kind works on. */
  subject: number;
  /** For whom it is done, which the database works out when the task is made. Shares take turns. */
  share: Generated<string>;
  dueAt: Date | null;
  dueEpoch: number | null;
  /** New with every run and with every wake during a run; never used twice. */
  version: Generated<number>;
  /** Runs in a row that threw. */
  failures: Generated<number>;
  lastError: string | null;
  /** Names the run in progress, which keeps others out for as long as it renews `claimedUntil`. */
  claim: string | null;
  claimedUntil: Date | null;
}

export interface TaskTables {
  tasks: TaskTable;
}

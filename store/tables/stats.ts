export type StatKind =
  | `content-${"added" | "pinned" | "stored" | "failed" | "removed"}`
  | "bucket-closed"
  | `deal-${"proposed" | "accepted" | "active" | "failed"}`;

/** Something that has happened. Triggers write the rows, in the transaction of the change, and nothing alters them. */
export interface StatEventTable {
  kind: StatKind;
  /** The ID of the order, aggregate or deal. */
  subject: number;
  /** For whom it counts. Each event has a row for the node, with zero here, and one for each of its projects. */
  scope: number;
  at: Date;
  /** The owner of content. Null for a request on chain. */
  projectId: number | null;
  provider: number | null;
  /** Of the content, or of this scope's part of the deal. */
  bytes: number | null;
  /** Since the event that it follows from. Null if it happened before events were recorded. */
  seconds: number | null;
}

/** What all the processes of a node served in one minute. A minute in which nothing happened has no row. */
export interface RetrievalCountTable {
  minute: Date;
  requests: number;
  served: number;
  bytes: number;
  cacheHits: number;
  cacheMisses: number;
  attempts: number;
  attemptsFailed: number;
}

export interface StatTables {
  statEvents: StatEventTable;
  retrievalCounts: RetrievalCountTable;
}

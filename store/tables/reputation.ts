export type ReputationTables = object;

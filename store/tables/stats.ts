export type StatTables = object;

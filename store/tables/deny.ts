export type DenyTables = object;

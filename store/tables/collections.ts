export type CollectionTables = object;

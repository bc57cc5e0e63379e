export type BucketTables = object;

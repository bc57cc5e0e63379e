export type UploadTables = object;

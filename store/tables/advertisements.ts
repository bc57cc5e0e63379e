export type AdvertisementTables = object;

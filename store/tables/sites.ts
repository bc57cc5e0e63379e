/** A provider, as one site last sampled it. */
export interface SitePingTable {
  site: string;
  provider: number;
  pingMs: number | null;
  /** By ping, from 1. */
  tier: number | null;
  /** Why it gave no ping or ask. */
  problem: string | null;
  sampledAt: Date;
}

/** A provider's latest statement. One with no sites is kept too, so that an earlier one cannot be sent again. */
export interface SitePreferenceTable {
  provider: number;
  /** The most preferred first. */
  sites: string[];
  issuedAt: Date;
  /** An f1, f3 or f410 address. */
  signer: string;
  /** In hex, after a byte for its type. */
  signature: string;
}

export interface SiteTables {
  sitePings: SitePingTable;
  sitePreferences: SitePreferenceTable;
}

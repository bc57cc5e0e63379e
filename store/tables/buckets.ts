import type { Generated } from "kysely";

/** A project's own bucket. The global one has no row. */
export interface BucketTable {
  id: Generated<number>;
  projectId: number;
  name: string;
  /** The sum of padded sizes at which a filling closes. Null, here and for the age, follows the operator's setting. */
  size: number | null;
  ageMs: number | null;
  /** Gets the first copy. */
  provider: number | null;
  createdAt: Generated<Date>;
  /** The row stays, so that its fillings never pass for the global bucket's. */
  deletedAt: Date | null;
}

/** One site's samples of one provider in one hour. */
export interface ProviderSampleTable {
  provider: number;
  site: Generated<string>;
  hour: Date;
  taken: number;
  answered: number;
}

export interface BucketTables {
  buckets: BucketTable;
  providerSamples: ProviderSampleTable;
}

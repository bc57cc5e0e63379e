import type { AdvertisementTables } from "./advertisements.ts";
import type { BountyTables } from "./bounties.ts";
import type { BucketTables } from "./buckets.ts";
import type { ChainTables } from "./chain.ts";
import type { CheckTables } from "./checks.ts";
import type { CollectionTables } from "./collections.ts";
import type { ContentTables } from "./content.ts";
import type { DaoTables } from "./dao.ts";
import type { DenyTables } from "./deny.ts";
import type { JobTables } from "./jobs.ts";
import type { NameTables } from "./names.ts";
import type { NodeTables } from "./nodes.ts";
import type { OracleTables } from "./oracle.ts";
import type { OutboxTables } from "./outbox.ts";
import type { ProjectTables } from "./projects.ts";
import type { ReputationTables } from "./reputation.ts";
import type { SiteTables } from "./sites.ts";
import type { SpaceTables } from "./spaces.ts";
import type { StatTables } from "./stats.ts";
import type { TaskTables } from "./tasks.ts";
import type { UploadTables } from "./uploads.ts";

/** Every table, as the latest migration leaves it. */
export type Tables = TaskTables &
  NodeTables &
  ContentTables &
  CheckTables &
  ChainTables &
  BountyTables &
  DaoTables &
  JobTables &
  OutboxTables &
  OracleTables &
  ProjectTables &
  NameTables &
  UploadTables &
  SpaceTables &
  CollectionTables &
  BucketTables &
  StatTables &
  DenyTables &
  ReputationTables &
  SiteTables &
  AdvertisementTables;

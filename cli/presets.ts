import { type DaoTerms, DEFAULT_DAO_TERMS, LOCAL_DAO_TERMS } from "../chain/dao-terms.ts";
import { FILECOIN_JOB_TERMS, type JobTerms, LOCAL_JOB_TERMS } from "../chain/job-terms.ts";
import type { NetworkName } from "../chain/networks.ts";
import { parseBytes, parseFil, parseMillis } from "../formats/units.ts";
import { LOCAL_SETTINGS, type Settings } from "./settings.ts";

export interface Preset {
  settings: Settings;
  jobTerms: JobTerms;
  daoTerms: DaoTerms;
  /** How old the newest block of a node that is in sync can be. */
  maxHeadAgeMs: number;
}

const MAINNET_SETTINGS: Settings = {
  ...LOCAL_SETTINGS,
  publicHosts: true,
  // Supervisors commonly kill after 30 seconds.
  drainMs: parseMillis("20s"),
  privateOrigins: false,
  privateProviders: false,
  gateways: ["https://trustless-gateway.link"],
  listen: [],
  diskReserve: parseBytes("4 GiB"),
  pinTimeoutMs: parseMillis("1h"),

  // Some 200 calls, mostly daily checks, at 50 million gas each and 5 million attoFIL a unit.
  pieceFee: parseFil("0.05"),
  freeSize: 0,
  freeTotal: 0,
  signupDomains: [],

  // Curio takes nothing smaller by default.
  minAggregateSize: parseBytes("16 GiB"),
  bucketAgeMs: parseMillis("6h"),
  sampleAgeMs: parseMillis("1h"),

  // Boost waits up to an hour for a batch, after the download has had its turn.
  publishTimeoutMs: parseMillis("6h"),
  retryDelayMs: parseMillis("10min"),
  watchEpochs: 20,

  // About where `finalized` is on a healthy chain.
  confirmations: 30,
  pollMs: parseMillis("10s"),
  maxFeePerGas: parseFil("5 nanoFIL"),
  bumpAfterEpochs: 10,

  routers: ["https://cid.contact"],
  announceTo: ["https://cid.contact"],
  retrievalTimeoutMs: parseMillis("50s"),
  providerTimeoutMs: parseMillis("20s"),
  cachePruneThreshold: parseBytes("10 GiB"),
  probeIntervalMs: parseMillis("1h"),
  scoreHalfLifeMs: parseMillis("3d"),
  avoidAfterMs: parseMillis("1d"),
};

const CALIBRATION_SETTINGS: Settings = {
  ...MAINNET_SETTINGS,
  minAggregateSize: parseBytes("1 GiB"),
  bucketAgeMs: parseMillis("10min"),
  confirmations: 10,
};

const PUBLIC = {
  jobTerms: FILECOIN_JOB_TERMS,
  daoTerms: { ...DEFAULT_DAO_TERMS, pieceFee: MAINNET_SETTINGS.pieceFee },
  maxHeadAgeMs: parseMillis("5min"),
};

export const PRESETS: Record<NetworkName, Preset> = {
  // Its clock is its own.
  local: { settings: LOCAL_SETTINGS, jobTerms: LOCAL_JOB_TERMS, daoTerms: LOCAL_DAO_TERMS, maxHeadAgeMs: Infinity },
  calibration: { ...PUBLIC, settings: CALIBRATION_SETTINGS },
  mainnet: { ...PUBLIC, settings: MAINNET_SETTINGS },
};

import { MAX_REPLICAS } from "../client/limits.ts";
import { HoldfastError } from "../formats/errors.ts";
import { MAIN_SITE, ROLES } from "../formats/roles.ts";
import { EPOCHS_PER_DAY, parseFil, parseMillis } from "../formats/units.ts";
import type { OracleSettings } from "../oracle/settings.ts";
import { Configuration, type Sources } from "./config/configuration.ts";

export interface Settings extends OracleSettings {
  /** Without these, the node runs a Postgres of its own, and keeps its queues there too. */
  databaseUrl?: string;
  redisUrl?: string;
  logLevel: string;
}

const MIB = 1024 ** 2;
const GIB = 1024 ** 3;

/** For the local network: everything on loopback, and waits of seconds where a public network needs hours. */
export const LOCAL_SETTINGS: Settings = {
  logLevel: "info",
  publicHosts: false,

  roles: [...ROLES],
  site: MAIN_SITE,
  drainMs: 2000,

  // An aggregate can be four times the size of its pieces.
  minRate: 4n * 100_000_000n,
  pieceFee: parseFil("0.001"),
  maxSize: 1024 * GIB,
  requesters: [],

  freeSize: 8 * GIB,
  freeTotal: 64 * GIB,
  freeDuration: 365 * EPOCHS_PER_DAY,

  gateways: [],
  privateOrigins: true,
  pinTimeoutMs: 30_000,
  listen: ["/ip4/127.0.0.1/tcp/0"],
  announce: [],

  minAggregateSize: MIB,
  maxAggregateSize: 32 * GIB,
  bucketAgeMs: 1000,

  allowProviders: [],
  denyProviders: [],
  privateProviders: true,
  maxPrice: 100_000_000n,
  sampleSize: 200,
  sampleAgeMs: 20_000,

  dealProtocols: ["mk12", "mk20"],
  startDelay: 3 * EPOCHS_PER_DAY,
  publishTimeoutMs: 45_000,
  retryDelayMs: 10_000,
  watchEpochs: 3,

  repairThreshold: 7 * EPOCHS_PER_DAY,
  renewThreshold: 30 * EPOCHS_PER_DAY,

  daos: [],
  confirmations: 2,
  pollMs: 100,
  maxFeePerGas: parseFil("100 nanoFIL"),
  bumpAfterEpochs: 5,

  requestsPerMinute: 12_000,
  keyMaxReplicas: MAX_REPLICAS,
  keyMaxDuration: 10 * 365 * EPOCHS_PER_DAY,
  projectUploads: 32,
  diskReserve: 256 * MIB,
  uploadExpiryMs: parseMillis("1d"),
  keepFailedMs: parseMillis("7d"),
  garbageGraceMs: parseMillis("1h"),
  garbageIntervalMs: parseMillis("10min"),

  signupDomains: ["any"],
  signupQuota: GIB,

  retrieval: true,
  routers: [],
  retrievalAllow: [],
  retrievalDeny: [],
  retrievalTimeoutMs: 15_000,
  providerTimeoutMs: 5000,
  retrievalConcurrency: 64,
  providerConcurrency: 8,
  cachePruneThreshold: GIB,
  cachePinMs: parseMillis("1h"),
  advertise: false,
  announceTo: [],

  offloadReplicas: 2,
  offloadAfterMs: 0,

  probeIntervalMs: 30_000,
  scoreHalfLifeMs: parseMillis("10min"),
  avoidAfterMs: 90_000,
};

/** Its type makes the compiler ask for each optional setting, which a preset does not show. */
const EVERY_SETTING: Record<keyof Settings, unknown> = {
  ...LOCAL_SETTINGS,
  databaseUrl: undefined,
  redisUrl: undefined,
  contentStore: undefined,
  contentStoreReplaces: undefined,
  s3Endpoint: undefined,
  s3Region: undefined,
  s3AccessKey: undefined,
  s3SecretKey: undefined,
  publicApiUrl: undefined,
  smtpUrl: undefined,
  mailFrom: undefined,
};
const NAMES = Object.keys(EVERY_SETTING) as (keyof Settings)[];
const SIGNUP_NEEDS = ["smtpUrl", "mailFrom", "publicApiUrl"] as const;

export function readSettings(preset: Settings, sources: Sources): Settings {
  const configuration = Configuration.from(sources);
  const settings = { ...preset };
  for (const name of NAMES) {
    const value = configuration.get(name);
    if (value !== undefined) Object.assign(settings, { [name]: value });
  }
  if (settings.minAggregateSize > settings.maxAggregateSize) {
    throw new HoldfastError(
      "invalid-argument",
      `${configuration.nameOf("minAggregateSize")} is larger than ${configuration.nameOf("maxAggregateSize")}.`,
    );
  }
  // The local network has an inbox and one address.
  const lacking = SIGNUP_NEEDS.find((name) => settings[name] === undefined);
  if (preset !== LOCAL_SETTINGS && settings.signupDomains.length > 0 && lacking) {
    const message = `${configuration.nameOf("signupDomains")} needs ${configuration.nameOf(lacking)} too.`;
    throw new HoldfastError("invalid-argument", message);
  }
  return settings;
}

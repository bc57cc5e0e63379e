import { parseActorId, parseWallet } from "../formats/address.ts";
import { MIN_SHARD_SIZE } from "../formats/car/shards.ts";
import { HoldfastError } from "../formats/errors.ts";
import { EPOCHS_PER_DAY, parseBytes, parseEpochs, parseFil, parseMillis } from "../formats/units.ts";
import type { OracleSettings } from "../oracle/settings.ts";
import { httpUrl, listOf, named, oneOf, paddedSize, positive, type Reader, wholeNumber, yesOrNo } from "./arguments.ts";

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
  uploadExpiryMs: parseMillis("1d"),
  keepFailedMs: parseMillis("7d"),
  garbageGraceMs: parseMillis("1h"),
  garbageIntervalMs: parseMillis("10min"),
};

/** The settings that the environment can change, and the variable of each. */
const VARIABLES: { [Key in keyof Settings]?: [name: string, read: Reader<Settings[Key]>] } = {
  databaseUrl: ["HOLDFAST_DATABASE_URL", String],
  redisUrl: ["HOLDFAST_REDIS_URL", String],
  logLevel: ["HOLDFAST_LOG_LEVEL", oneOf(["error", "warn", "info", "debug"])],
  publicHosts: ["HOLDFAST_PUBLIC_HOSTS", yesOrNo],
  minRate: ["HOLDFAST_MIN_RATE", parseFil],
  pieceFee: ["HOLDFAST_PIECE_FEE", parseFil],
  maxSize: ["HOLDFAST_MAX_SIZE", positive(parseBytes)],
  requesters: ["HOLDFAST_REQUESTERS", listOf(parseWallet)],
  freeSize: ["HOLDFAST_FREE_SIZE", parseBytes],
  freeTotal: ["HOLDFAST_FREE_TOTAL", parseBytes],
  freeDuration: ["HOLDFAST_FREE_DURATION", parseEpochs],
  gateways: ["HOLDFAST_GATEWAYS", listOf(httpUrl)],
  privateOrigins: ["HOLDFAST_PRIVATE_ORIGINS", yesOrNo],
  listen: ["HOLDFAST_BITSWAP_LISTEN", listOf(String)],
  announce: ["HOLDFAST_BITSWAP_ANNOUNCE", listOf(String)],
  pinTimeoutMs: ["HOLDFAST_PIN_TIMEOUT", positive(parseMillis)],
  minAggregateSize: ["HOLDFAST_MIN_AGGREGATE_SIZE", paddedSize(256, 64 * GIB)],
  maxAggregateSize: ["HOLDFAST_MAX_AGGREGATE_SIZE", paddedSize(2 * MIN_SHARD_SIZE, 64 * GIB)],
  bucketAgeMs: ["HOLDFAST_BUCKET_AGE", parseMillis],
  allowProviders: ["HOLDFAST_ALLOW_PROVIDERS", listOf(parseActorId)],
  denyProviders: ["HOLDFAST_DENY_PROVIDERS", listOf(parseActorId)],
  maxPrice: ["HOLDFAST_MAX_PRICE", parseFil],
  dealProtocols: ["HOLDFAST_DEAL_PROTOCOLS", listOf(oneOf(["mk12", "mk20"]))],
  publishTimeoutMs: ["HOLDFAST_PUBLISH_TIMEOUT", positive(parseMillis)],
  repairThreshold: ["HOLDFAST_REPAIR_THRESHOLD", parseEpochs],
  renewThreshold: ["HOLDFAST_RENEW_THRESHOLD", parseEpochs],
  daos: ["HOLDFAST_DAOS", listOf(parseWallet)],
  confirmations: ["HOLDFAST_CONFIRMATIONS", wholeNumber(0, 900)],
  maxFeePerGas: ["HOLDFAST_MAX_FEE_PER_GAS", parseFil],
  requestsPerMinute: ["HOLDFAST_REQUESTS_PER_MINUTE", wholeNumber(0)],
  publicApiUrl: ["HOLDFAST_PUBLIC_API_URL", httpUrl],
  uploadExpiryMs: ["HOLDFAST_UPLOAD_EXPIRY", positive(parseMillis)],
  keepFailedMs: ["HOLDFAST_KEEP_FAILED", parseMillis],
  garbageGraceMs: ["HOLDFAST_GARBAGE_GRACE", parseMillis],
  garbageIntervalMs: ["HOLDFAST_GARBAGE_INTERVAL", positive(parseMillis)],
};

export function readSettings(preset: Settings, environment: NodeJS.ProcessEnv): Settings {
  const settings = { ...preset };
  for (const [key, [name, read]] of Object.entries(VARIABLES)) {
    const text = environment[name]?.trim();
    if (text) Object.assign(settings, { [key]: named<unknown>(name, read)(text) });
  }
  if (settings.minAggregateSize > settings.maxAggregateSize) {
    throw new HoldfastError(
      "invalid-argument",
      "HOLDFAST_MIN_AGGREGATE_SIZE is larger than HOLDFAST_MAX_AGGREGATE_SIZE.",
    );
  }
  return settings;
}

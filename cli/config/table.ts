// Every setting, once. Its variable is its key in capitals after HOLDFAST_.
import { NETWORK_NAMES, type NetworkName } from "../../chain/networks.ts";
import { MAX_REPLICAS } from "../../client/limits.ts";
import { parseWallet } from "../../formats/address.ts";
import { MIN_SHARD_SIZE } from "../../formats/car/shards.ts";
import { parseSite, ROLES } from "../../formats/roles.ts";
import { parseBytes, parseEpochs, parseMillis } from "../../formats/units.ts";
import { oneOf, paddedSize, portNumber, positive, wholeNumber, yesOrNo } from "../arguments.ts";
import type { Endpoints } from "../endpoints.ts";
import type { Settings } from "../settings.ts";
import * as kinds from "./kinds.ts";

/** What a node needs before its settings: the network decides their defaults. */
interface Connection {
  network: NetworkName;
  deployment: string;
  rpcUrl: string;
  rpcToken: string;
  rpcFallbackUrls: string[];
  oracleKeyFile: string;
  oraclePassphraseFile: string;
  port: number;
}

export type Values = Required<Connection & Endpoints & Settings>;
export type SettingName = keyof Values;

type Row<Name extends SettingName> = [key: string, kind: kinds.Kind<Values[Name]>, description: string];
type Rows = { [Name in SettingName]: Row<Name> };

export interface Definition<Name extends SettingName = SettingName> extends kinds.Kind<Values[Name]> {
  name: Name;
  key: string;
  variable: string;
  description: string;
}

const { epochs, fil, list, millis, plain, size, webUrl } = kinds;
const LARGEST_SECTOR = parseBytes("64 GiB");
const toggle = plain(yesOrNo);
const wallets = list(plain(parseWallet));
const someMillis = millis(positive(parseMillis));
const upToAnHour = millis(positive(parseMillis, parseMillis("1h"), "an hour"));
const someEpochs = epochs(positive(parseEpochs, parseEpochs("30d"), "30 days"));

// prettier-ignore
const NETWORK = {
  network: ["network", plain(oneOf(NETWORK_NAMES)), "The network: local, calibration or mainnet"],
  deployment: ["deployment", kinds.filePath, "The deployment file, if not deployments/NETWORK.json in the working directory"],
  rpcUrl: ["rpc_url", kinds.rpcUrl, "A Lotus-compatible RPC"],
  rpcToken: ["rpc_token", kinds.bearerToken, "A bearer token for that URL"],
  rpcFallbackUrls: ["rpc_fallback_urls", list(kinds.fallbackUrl), "The RPCs to use while that one fails, in order. Each may end in #token=TOKEN"],
  oracleKeyFile: ["oracle_key_file", kinds.filePath, "The file that holds the oracle's private key, bare or in a keystore"],
  oraclePassphraseFile: ["oracle_passphrase_file", kinds.filePath, "The file that holds that keystore's passphrase"],
  publicHosts: ["public_hosts", toggle, "Whether origins and providers may be on the internet"],
} satisfies Partial<Rows>;

// prettier-ignore
const SERVERS = {
  port: ["port", plain(portNumber(2)), "The API's port. The gateway takes the next, and 0 picks free ones"],
  apiHost: ["api_host", kinds.ipAddress, "The IP address at which the API listens"],
  gatewayHost: ["gateway_host", kinds.ipAddress, "The IP address at which the gateway listens"],
  publicUrl: ["public_url", kinds.baseUrl, "The gateway as providers reach it. Needed, except locally"],
  publicApiUrl: ["public_api_url", webUrl, "The API as users reach it. Without it, links follow each request's Host header"],
  publicRpcUrl: ["public_rpc_url", webUrl, "The RPC that the API names to clients"],
  listen: ["bitswap_listen", list(kinds.peerAddress), "The multiaddrs at which the node serves Bitswap"],
  announce: ["bitswap_announce", list(kinds.peerAddress), "The multiaddrs at which others reach it, if they are not those"],
  requestsPerMinute: ["requests_per_minute", plain(wholeNumber(0)), "The limit for each key, and each address that brings none. 0 lifts it"],
  logLevel: ["log_level", plain(oneOf<string>(["error", "warn", "info", "debug"])), "How much to log: error, warn, info or debug"],
} satisfies Partial<Rows>;

// prettier-ignore
const CLUSTER = {
  roles: ["roles", kinds.notEmpty(list(plain(oneOf(ROLES)))), "What this node does: any of api, gateway, indexer, pinning, commp, deals and upkeep"],
  site: ["site", plain(parseSite), "The place of this node and its content store"],
  drainMs: ["drain_timeout", millis(), "How long requests and tasks may go on after the node is told to stop"],
} satisfies Partial<Rows>;

// prettier-ignore
const STORAGE = {
  databaseUrl: ["database_url", kinds.databaseUrl, "Another Postgres, in place of the embedded one"],
  redisUrl: ["redis_url", kinds.queueUrl, "Redis for the queues, in place of Postgres"],
  contentStore: ["content_store", kinds.storePlace, "A directory or s3://bucket/prefix for blocks and uploads, if not the data directory"],
  diskReserve: ["disk_reserve", size(), "The free space below which no more content is taken"],
  projectUploads: ["project_uploads", plain(wholeNumber(1, 10_000)), "How many of one project's uploads are read at once"],
  contentStoreReplaces: ["content_store_replaces", plain(String), "The ID of a content store that is lost for good, as the refusal to start gives it"],
  s3Endpoint: ["s3_endpoint", kinds.s3Endpoint, "The URL of the S3 server, without the bucket"],
  s3Region: ["s3_region", kinds.s3Region, "Its region, if not us-east-1"],
  s3AccessKey: ["s3_access_key", kinds.bearerToken, "The ID of its access key"],
  s3SecretKey: ["s3_secret_key", kinds.bearerToken, "That key's secret"],
  uploadExpiryMs: ["upload_expiry", someMillis, "How long an unfinished upload is kept after its last byte"],
  keepFailedMs: ["keep_failed", millis(), "How long failed content stays listed, with its reason"],
  garbageGraceMs: ["garbage_grace", millis(), "How long blocks that nothing needs are kept all the same"],
  garbageIntervalMs: ["garbage_interval", someMillis, "The time between garbage collections"],
} satisfies Partial<Rows>;

// prettier-ignore
const POLICY = {
  minRate: ["min_rate", fil, "The least that a request must pay for each GiB, copy and epoch"],
  pieceFee: ["piece_fee", fil, "What it must pay for each piece and copy"],
  maxSize: ["max_size", size(positive(parseBytes)), "The largest content, requested or uploaded"],
  requesters: ["requesters", wallets, "The only addresses to serve. With none, anyone is served"],
  freeSize: ["free_size", size(), "The free tier for one requester, in padded bytes of all copies. 0 turns it off"],
  freeTotal: ["free_total", size(), "The same for all requesters together"],
  freeDuration: ["free_duration", epochs(), "The longest free request"],
  keyMaxReplicas: ["key_max_replicas", plain(wholeNumber(0, MAX_REPLICAS)), "The most copies that a project's key may ask for"],
  keyMaxDuration: ["key_max_duration", epochs(positive(parseEpochs)), "The longest term that it may ask for"],
} satisfies Partial<Rows>;

// prettier-ignore
const SIGNUP = {
  signupDomains: ["signup_domains", list(kinds.mailDomain), "The domains whose addresses may log in and register spaces, or any"],
  signupQuota: ["signup_quota", size(), "The quota of the project that each such account gets"],
  smtpUrl: ["smtp_url", kinds.smtpUrl, "The SMTP server for login links"],
  mailFrom: ["mail_from", kinds.mailAddress, "The address that they come from"],
} satisfies Partial<Rows>;

// prettier-ignore
const PINNING = {
  gateways: ["gateways", list(webUrl), "Trustless gateways to ask after a request's origins"],
  privateOrigins: ["private_origins", toggle, "Whether origins may be private or loopback addresses"],
  pinTimeoutMs: ["pin_timeout", someMillis, "How long to look for content"],
  minAggregateSize: ["min_aggregate_size", size(paddedSize(256, LARGEST_SECTOR)), "The smallest aggregate, padded"],
  maxAggregateSize: ["max_aggregate_size", size(paddedSize(2 * MIN_SHARD_SIZE, LARGEST_SECTOR)), "The largest aggregate, padded. A piece can be half of it"],
  bucketAgeMs: ["bucket_age", millis(), "When a bucket that is not full closes"],
} satisfies Partial<Rows>;

// prettier-ignore
const DEALS = {
  allowProviders: ["allow_providers", list(kinds.provider), "The only providers to use, such as f01002. With none, any is used"],
  denyProviders: ["deny_providers", list(kinds.provider), "The providers never to use"],
  privateProviders: ["private_providers", toggle, "Whether providers may be at private or loopback addresses"],
  maxPrice: ["max_price", fil, "The highest ask, for each GiB and epoch"],
  sampleSize: ["sample_size", plain(wholeNumber(1, 10_000)), "How many providers one round samples"],
  sampleAgeMs: ["sample_age", someMillis, "The age at which a provider's sample is taken again"],
  dealProtocols: ["deal_protocols", kinds.notEmpty(list(plain(oneOf(["mk12", "mk20"])))), "One or both of mk12 and mk20, in order of preference"],
  startDelay: ["start_delay", someEpochs, "The time from a proposal to its deal's start, in which the provider must seal"],
  publishTimeoutMs: ["publish_timeout", someMillis, "How long a provider that accepted may take to publish, plus a second for each MiB"],
  retryDelayMs: ["retry_delay", someMillis, "How long a provider that failed a deal is passed over. It doubles with each failure"],
  watchEpochs: ["watch_interval", someEpochs, "The time between looks at a deal's state on chain"],
  repairThreshold: ["repair_threshold", epochs(), "How long a copy may be faulty before it is replaced, for orders that do not say"],
  renewThreshold: ["renew_threshold", epochs(), "How long before a deal's end the next is made, for orders that do not say"],
} satisfies Partial<Rows>;

// prettier-ignore
const RETRIEVAL = {
  retrieval: ["retrieval", toggle, "Whether blocks that the node lacks are fetched from providers for its clients"],
  routers: ["routers", list(webUrl), "The IPNI endpoints, and delegated routers ending in /routing/v1, to ask for other content"],
  retrievalAllow: ["retrieval_allow", list(kinds.minerOrPeer), "The only miner IDs and peer IDs to retrieve from. With none, any is asked"],
  retrievalDeny: ["retrieval_deny", list(kinds.minerOrPeer), "Those never to retrieve from"],
  retrievalTimeoutMs: ["retrieval_timeout", upToAnHour, "How long a block is waited for, from all providers together"],
  providerTimeoutMs: ["provider_timeout", upToAnHour, "How long one provider or index may stall. After a fifth of it, the next provider is asked too"],
  retrievalConcurrency: ["retrieval_concurrency", plain(wholeNumber(1, 10_000)), "The most requests to providers at once"],
  providerConcurrency: ["provider_concurrency", plain(wholeNumber(1, 10_000)), "The most of them to one provider"],
  cachePruneThreshold: ["cache_prune_threshold", size(), "The size above which the cache of retrieved blocks is pruned. 0 turns it off"],
  cachePinMs: ["cache_pin_duration", millis(), "How long after its last use a cached block is safe from pruning"],
  advertise: ["advertise", toggle, "Whether to advertise the node's content to IPNI, which makes its CIDs public"],
  announceTo: ["announce_to", list(webUrl), "The IPNI endpoints to tell of each advertisement"],
  offloadReplicas: ["offload_replicas", plain(wholeNumber(1, MAX_REPLICAS)), "The proven copies that content needs before the node's own may go"],
  offloadAfterMs: ["offload_after", millis(), "How long after it is stored content is offloaded. 0 leaves that to the command"],
  probeIntervalMs: ["probe_interval", millis(), "The time between probes of each provider. 0 turns them off"],
  scoreHalfLifeMs: ["score_half_life", someMillis, "The time in which a result loses half its weight in a provider's score"],
  avoidAfterMs: ["avoid_after", millis(), "How long a provider may fail probes before its copies are replaced. 0 is for ever"],
} satisfies Partial<Rows>;

// prettier-ignore
const CHAIN = {
  daos: ["daos", wallets, "DataDAOs to index beside the deployment's own"],
  confirmations: ["confirmations", plain(wholeNumber(0, 900)), "The epochs to wait before acting on what the chain shows"],
  pollMs: ["poll_interval", upToAnHour, "The time between looks at the chain's head"],
  maxFeePerGas: ["max_fee_per_gas", fil, "The cap on the fee for a unit of gas, bumps included"],
  bumpAfterEpochs: ["bump_after", someEpochs, "How long a message may wait to be mined before its fee is raised"],
} satisfies Partial<Rows>;

/** Its type makes the compiler refuse a setting that has no row. */
const ROWS: Rows = {
  ...NETWORK,
  ...SERVERS,
  ...CLUSTER,
  ...STORAGE,
  ...POLICY,
  ...SIGNUP,
  ...PINNING,
  ...DEALS,
  ...RETRIEVAL,
  ...CHAIN,
};

export const SECTIONS = Object.entries({
  Network: NETWORK,
  Servers: SERVERS,
  Cluster: CLUSTER,
  Storage: STORAGE,
  Policy: POLICY,
  "Sign-up by email": SIGNUP,
  "Pinning and aggregates": PINNING,
  "Providers and deals": DEALS,
  Retrieval: RETRIEVAL,
  Chain: CHAIN,
}).map(([title, rows]) => ({ title, definitions: (Object.keys(rows) as SettingName[]).map(definitionOf) }));

export const DEFINITIONS: Definition[] = SECTIONS.flatMap(({ definitions }) => definitions);

export function definitionOf<Name extends SettingName>(name: Name): Definition<Name> {
  const [key, kind, description]: Row<Name> = ROWS[name];
  return { ...kind, name, key, variable: `HOLDFAST_${key.toUpperCase()}`, description };
}

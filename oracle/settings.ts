import type { Address } from "viem";
import type { Prices } from "../client/pricing.ts";
import type { Role } from "../formats/roles.ts";
import type { StoreSettings } from "../store/content/backend.ts";
import type { AddressPolicy } from "./network/guard.ts";

/** Which requests on chain the oracle serves. */
export interface PolicySettings extends Prices {
  /** The largest content, from requests and uploads alike. */
  maxSize: number;
  /** If there are any, only these requesters are served. In lower case. */
  requesters: Address[];

  /** The free tier, in padded bytes of all copies together: for one requester, and for all. */
  freeSize: number;
  freeTotal: number;
  freeDuration: number;
}

export interface PinSettings {
  /** Trustless gateways to ask after a request's own origins. */
  gateways: string[];
  /** Whether a request's origins may be private or loopback addresses. */
  privateOrigins: boolean;
  pinTimeoutMs: number;
  /** The libp2p addresses at which the node serves Bitswap. */
  listen: string[];
  /** The addresses at which others reach it, if they are not those. */
  announce: string[];
}

export interface AggregateSettings {
  /** Padded. A bucket closes when the next piece would not fit an aggregate of the largest size. */
  minAggregateSize: number;
  maxAggregateSize: number;
  bucketAgeMs: number;
}

export interface ProviderSettings {
  /** If there are any, only these providers are used. */
  allowProviders: number[];
  denyProviders: number[];
  /** Whether providers may be at private or loopback addresses. */
  privateProviders: boolean;
  /** The highest ask to take, in attoFIL per GiB and epoch. */
  maxPrice: bigint;
  /** How many providers one round samples. */
  sampleSize: number;
  sampleAgeMs: number;
}

export interface DealSettings {
  /** In order of preference. */
  dealProtocols: ("mk12" | "mk20")[];
  /** The epochs from a proposal to its deal's start, in which the provider must seal. */
  startDelay: number;
  /** How long a provider that accepted may take to publish, beside the time that its download needs. */
  publishTimeoutMs: number;
  /** How long a provider is passed over for an aggregate after failing it. Doubles with each failure. */
  retryDelayMs: number;
  /** The epochs between looks at a deal's state on chain. */
  watchEpochs: number;
}

/** In epochs, for orders that name none. */
export interface UpkeepSettings {
  /** How long a sector may be faulty before its copy is replaced. */
  repairThreshold: number;
  /** How long before a deal's end the next one is made. */
  renewThreshold: number;
}

export interface ChainSettings {
  /** DataDAOs to index beside the deployment's own. */
  daos: Address[];
  confirmations: number;
  pollMs: number;
  maxFeePerGas: bigint;
  bumpAfterEpochs: number;
}

export interface ServiceSettings {
  /** For each key, and for each address that brings none. Zero lifts the limit. */
  requestsPerMinute: number;
  /** The most that a key may ask for, since the operator pays for its deals. */
  keyMaxReplicas: number;
  keyMaxDuration: number;
  /** How users reach the API. Without it, links follow each request's Host header. */
  publicApiUrl?: string;
  /** How many of one project's uploads a node reads at once. */
  projectUploads: number;
  /** The bytes of a disk that content may not take. */
  diskReserve: number;
  /** How long an unfinished upload is kept after its last byte. */
  uploadExpiryMs: number;
  /** How long failed content stays listed, with its reason. */
  keepFailedMs: number;
  /** How long blocks that nothing needs are kept all the same. */
  garbageGraceMs: number;
  garbageIntervalMs: number;
}

export interface SignupSettings {
  /** The domains, in lower case, whose addresses may log in and register spaces. `any` lets all. */
  signupDomains: string[];
  /** Of the project that each such account gets. */
  signupQuota: number;
  smtpUrl?: string;
  mailFrom?: string;
}

export interface RetrievalSettings {
  /** Whether a block that is not on the node is fetched for a client. */
  retrieval: boolean;
  /** IPNI endpoints, and delegated routers, whose paths end in `/routing/v1`. */
  routers: string[];
  /** Miner IDs in the form `f01000`, and peer IDs. If there are any, only these are retrieved from. */
  retrievalAllow: string[];
  retrievalDeny: string[];
  /** For a block, from all providers together. */
  retrievalTimeoutMs: number;
  /** How long one provider or index may stall. */
  providerTimeoutMs: number;
  retrievalConcurrency: number;
  providerConcurrency: number;
  cachePruneThreshold: number;
  cachePinMs: number;
  /** Whether the node's content is advertised, and the IPNI endpoints that are told of it. */
  advertise: boolean;
  announceTo: string[];
}

export interface OffloadSettings {
  /** The proven copies that content needs before the node's own may go. */
  offloadReplicas: number;
  /** How long after it is stored content is offloaded. Zero leaves that to the command. */
  offloadAfterMs: number;
}

export interface ReputationSettings {
  /** For each provider. Zero turns probes off. */
  probeIntervalMs: number;
  scoreHalfLifeMs: number;
  /** How long a provider may fail its probes before it is avoided and its copies are replaced. Zero is for ever. */
  avoidAfterMs: number;
}

export interface ClusterSettings {
  /** What this process does. */
  roles: Role[];
  /** Where it is, and so which content store it writes to. */
  site: string;
  /** How long the requests and tasks under way may go on after it is told to stop. */
  drainMs: number;
}

export interface OracleSettings
  extends
    ClusterSettings,
    PolicySettings,
    PinSettings,
    AggregateSettings,
    ProviderSettings,
    DealSettings,
    UpkeepSettings,
    ChainSettings,
    ServiceSettings,
    SignupSettings,
    RetrievalSettings,
    OffloadSettings,
    ReputationSettings,
    StoreSettings {
  /** Whether the node may connect to the internet at all. */
  publicHosts: boolean;
}

/** For the addresses that requests and projects name. */
export function originPolicy({ publicHosts, privateOrigins }: OracleSettings): AddressPolicy {
  return { allowPublic: publicHosts, allowPrivate: privateOrigins };
}

/** For the addresses that miners and indexes name. */
export function providerPolicy({ publicHosts, privateProviders }: OracleSettings): AddressPolicy {
  return { allowPublic: publicHosts, allowPrivate: privateProviders };
}

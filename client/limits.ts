import { MIN_DEAL_EPOCHS } from "../formats/deals/policy.ts";
import { EPOCHS_PER_DAY } from "../formats/units.ts";

export const DEFAULT_REPLICAS = 3;
export const DEFAULT_DURATION = MIN_DEAL_EPOCHS;

// As in the PinningRequests contract.
export const MAX_REPLICAS = 16;
export const MAX_DURATION = 100 * 365 * EPOCHS_PER_DAY;
/** Replicas × pieces. */
export const MAX_HOLDINGS = 256;
export const MAX_ORIGINS = 8;
export const MAX_ORIGIN_BYTES = 256;

/** The most entries in a page of a listing. */
export const MAX_PAGE = 200;

/** The bucket of all content that names none. No project's own may have this name. */
export const GLOBAL_BUCKET = "global";
/** The most entries in a listing of providers, and how many it has by default. */
export const MAX_PROVIDERS = 1000;
export const PROVIDER_SORTS = ["ping", "price", "uptime", "deals", "id", "rank", "score"] as const;
export type ProviderSort = (typeof PROVIDER_SORTS)[number];
/** How far back a provider's uptime looks. */
export const UPTIME_DAYS = 7;

/** The states of orders. Content is as well off as its best one. */
export const BEST_FIRST = ["stored", "degraded", "dealing", "pinned", "pinning", "queued", "ended", "failed"] as const;

export const FAILURE_KINDS = ["content", "request", "filling", "task", "deal", "call"] as const;
export type FailureKind = (typeof FAILURE_KINDS)[number];

/** How far back the node's activity is shown, the shortest first. */
export const SPANS = ["hour", "day", "week", "month", "year"] as const;
export type Span = (typeof SPANS)[number];

/** Of a name or a label. */
export const MAX_NAME_LENGTH = 255;
export const MAX_DID_LENGTH = 2048;

/** After a vote closes, as in the DataDAO contract. */
export const TIME_TO_EXECUTE = 30 * EPOCHS_PER_DAY;

/** Tells a project's key from the node's token, also to secret scanners. */
export const KEY_PREFIX = "hf_";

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

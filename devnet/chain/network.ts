/** The constants of the local network. */
export const CHAIN_ID = 31415926;
export const NETWORK_VERSION = 29;
export const GENESIS_EPOCH = 6_000_000;
export const EPOCH_SECONDS = 30;
export const BLOCK_GAS_LIMIT = 10_000_000_000n;
/** What a simulated call may use. EVM gas buys hundreds of times more work than Filecoin's. */
export const CALL_GAS_LIMIT = 200_000_000n;
export const MIN_BASE_FEE = 100n;
export const SUGGESTED_PREMIUM = 100_000n;
/** State is kept for this many blocks behind the latest. */
export const STATE_BLOCKS = 64;

const MAINNET_GENESIS_TIME = 1_598_306_400;

export function timestampOf(epoch: number): number {
  return MAINNET_GENESIS_TIME + EPOCH_SECONDS * epoch;
}

export interface Limits {
  /** The widest `toBlock - fromBlock` in a log query. */
  maxLogRange: number;
  maxLogResults: number;
  /** How many epochs back a request may look, as on a gateway. */
  lookback: number;
  /** How far `finalized` is behind `latest`, in epochs. */
  finality: number;
  maxNonceGap: number;
  /** Pending messages from one sender. */
  maxPending: number;
  maxFilters: number;
}

/** Those of one's own Lotus node. */
export const DEFAULT_LIMITS: Limits = {
  maxLogRange: 2880,
  maxLogResults: 10_000,
  lookback: Infinity,
  finality: 30,
  maxNonceGap: 4,
  maxPending: 1000,
  maxFilters: 100,
};

export interface Fees {
  maxFeePerGas: bigint;
  maxPriorityFeePerGas: bigint;
}

export interface FeeMarket {
  baseFee: bigint;
  /** What the node suggests. */
  premium: bigint;
  cap: bigint;
}

/** The gas that an oracle's wallet should be able to pay for. A block's worth: a hundred or two of its calls on Filecoin. */
export const GAS_RESERVE = 10n ** 10n;

/** Leaves room for the base fee to double. Undefined while the base fee is above the cap. */
export function firstFees({ baseFee, premium, cap }: FeeMarket): Fees | undefined {
  if (baseFee > cap) return undefined;
  const maxFeePerGas = min(2n * baseFee + premium, cap);
  return { maxFeePerGas, maxPriorityFeePerGas: min(premium, maxFeePerGas) };
}

/** Raises both fees by a quarter, as Lotus itself does, or to the market. Undefined if the cap allows no replacement. */
export function bumpedFees(old: Fees, { baseFee, premium, cap }: FeeMarket): Fees | undefined {
  const raised = (fee: bigint): bigint => (fee * 125n) / 100n + 1n;
  const maxPriorityFeePerGas = min(max(raised(old.maxPriorityFeePerGas), premium), cap);
  const maxFeePerGas = min(max(raised(old.maxFeePerGas), 2n * baseFee + maxPriorityFeePerGas), cap);
  const leastAccepted = (old.maxPriorityFeePerGas * 110n) / 100n + 1n;
  if (baseFee > cap || maxFeePerGas < old.maxFeePerGas || maxPriorityFeePerGas < leastAccepted) return undefined;
  return { maxFeePerGas, maxPriorityFeePerGas };
}

export function isCompetitive(fees: Fees, { baseFee, premium }: FeeMarket): boolean {
  return fees.maxPriorityFeePerGas >= premium && fees.maxFeePerGas >= baseFee + premium;
}

export function min(a: bigint, b: bigint): bigint {
  return a < b ? a : b;
}

function max(a: bigint, b: bigint): bigint {
  return a > b ? a : b;
}

/** 180 days. */
export const MIN_DEAL_EPOCHS = 518_400;

/** 1278 days. */
export const MAX_DEAL_EPOCHS = 3_680_640;

export const MAX_LABEL_BYTES = 256;

/** The least price per epoch that a provider takes for a piece. Asks are per GiB, and providers round down. */
export function dealPrice(askPrice: bigint, pieceSize: number): bigint {
  return (askPrice * BigInt(pieceSize)) >> 30n;
}

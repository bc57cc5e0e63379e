// Curio's MK2.0: a deal that is sealed without the market actor, as the JSON that proposes it.
import { base64pad } from "multiformats/bases/base64";
import { delegatedAddress, type EthAddress, formatActorId, formatAddress, type NetworkPrefix } from "../address.ts";
import { HoldfastError } from "../errors.ts";
import { type Piece, type PieceCommitment, pieceCidV2, unpaddedSize } from "../piece.ts";

export const MK20_PATH = "/market/mk20";
export const DIRECT_STATUSES = [
  "accepted",
  "uploading",
  "processing",
  "sealing",
  "indexing",
  "complete",
  "failed",
] as const;
export type DirectStatus = (typeof DIRECT_STATUSES)[number];

/** One payload, which the provider downloads. It indexes the blocks of a `car`. */
export interface PieceAtUrl extends PieceCommitment {
  format: "car" | "raw";
  url: string;
}

/** An aggregate that the provider puts together from these pieces, in this order. See `isBuiltByCurio`. */
export interface PiecesToAggregate extends Piece {
  pieces: PieceAtUrl[];
}

export interface DirectDeal {
  /** A ULID; see `ulidOf`. */
  identifier: string;
  /** The miner's actor ID. */
  provider: number;
  data: PieceAtUrl | PiecesToAggregate;
  /** The provider seals by this epoch, and keeps the piece for `duration` epochs after it. */
  startEpoch: number;
  duration: number;
  /** The contract that vouches for the deal, and the deal's ID there. Curio needs the address in EIP-55 case. */
  market: { address: EthAddress; dealId: number };
  /** The contract that the miner tells when the sector is proven. */
  notify: EthAddress;
}

const ULID_DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";
const ULID_LENGTH = 26;
const ULID_BYTES = 16;
const FRC_0058 = 1;

/** Any 16 bytes, such as a UUID's, written as a ULID. */
export function ulidOf(bytes: Uint8Array): string {
  if (bytes.length !== ULID_BYTES) {
    throw new HoldfastError("invalid-identifier", `A ULID has ${ULID_BYTES} bytes, not ${bytes.length}.`);
  }
  const digits = bytes.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n).toString(32);
  return digits.padStart(ULID_LENGTH, "0").replace(/./g, (digit) => ULID_DIGITS.charAt(parseInt(digit, 32)));
}

/** The body of `POST /deal`. */
export function encodeDirectDeal(deal: DirectDeal, client: EthAddress, prefix: NetworkPrefix): string {
  const { identifier, data, market } = deal;
  const indexing = "pieces" in data || data.format === "car";
  // Curio drops an empty payload when it saves the deal, and then notifies nobody.
  const payload = new Uint8Array(8);
  new DataView(payload.buffer).setBigUint64(0, BigInt(market.dealId));
  return JSON.stringify({
    identifier,
    client: formatAddress(delegatedAddress(client), prefix),
    data: "pieces" in data ? aggregateSource(data) : httpSource(data),
    products: {
      ddo_v1: {
        provider: formatActorId(deal.provider, prefix),
        start_epoch: deal.startEpoch,
        duration: deal.duration,
        market_address: market.address,
        market_deal_id: market.dealId,
        notification_address: formatAddress(delegatedAddress(deal.notify), prefix),
        notification_payload: base64pad.baseEncode(payload),
      },
      retrieval_v1: { indexing, announce_payload: indexing, announce_piece: false },
    },
  });
}

function httpSource({ format, url, ...piece }: PieceAtUrl): object {
  return {
    piece_cid: { "/": pieceCidV2(piece).toString() },
    format: { [format]: {} },
    source_http: { urls: [{ url, headers: {}, priority: 0, fallback: true }] },
  };
}

function aggregateSource({ root, size, pieces }: PiecesToAggregate): object {
  return {
    piece_cid: { "/": pieceCidV2({ root, size, payloadSize: unpaddedSize(size) }).toString() },
    format: { aggregate: { type: FRC_0058 } },
    source_aggregate: { pieces: pieces.map(httpSource) },
  };
}

// An advertisement's metadata: the protocols by which its content can be retrieved, one after another.
import * as dagCbor from "@ipld/dag-cbor";
import { decodeFirst } from "cborg";
import { varint } from "multiformats";
import type { CID } from "multiformats/cid";
import { concatBytes, encodeVarint } from "../bytes.ts";

/** As the multicodec table and delegated routers name them. */
export const TRANSPORT = {
  bitswap: "transport-bitswap",
  graphsync: "transport-graphsync-filecoinv1",
  gateway: "transport-ipfs-gateway-http",
  piece: "transport-filecoin-piece-http",
} as const;

const CODE = { bitswap: 0x0900, graphsync: 0x0910, gateway: 0x0920, piece: 0x0930 } as const;
const KINDS = Object.keys(CODE) as (keyof typeof CODE)[];

export interface Transports {
  bitswap?: boolean;
  graphsync?: { piece: CID; verifiedDeal: boolean; fastRetrieval: boolean };
  gateway?: boolean;
}

export function encodeMetadata({ bitswap, graphsync, gateway }: Transports): Uint8Array {
  const parts: Uint8Array[] = [];
  if (bitswap) parts.push(encodeVarint(CODE.bitswap));
  if (graphsync) {
    const { piece: PieceCID, verifiedDeal: VerifiedDeal, fastRetrieval: FastRetrieval } = graphsync;
    parts.push(encodeVarint(CODE.graphsync), dagCbor.encode({ PieceCID, VerifiedDeal, FastRetrieval }));
  }
  // The specification has nothing follow the code, but go-libipni insists on an empty payload's length.
  if (gateway) parts.push(encodeVarint(CODE.gateway), encodeVarint(0));
  return concatBytes(parts);
}

/** The names of the known protocols, up to where the bytes stop making sense. */
export function transportsOf(metadata: Uint8Array): string[] {
  const names: string[] = [];
  try {
    for (let rest = metadata; rest.length > 0;) {
      const [code, length] = varint.decode(rest);
      const kind = KINDS.find((known) => CODE[known] === code);
      if (kind) names.push(TRANSPORT[kind]);
      rest = afterPayload(code, rest.subarray(length));
    }
  } catch {
    // What came before stands.
  }
  return names;
}

function afterPayload(code: number, bytes: Uint8Array): Uint8Array {
  switch (code) {
    case CODE.bitswap:
      return bytes;
    case CODE.graphsync:
      return decodeFirst(bytes, dagCbor.decodeOptions)[1];
    case CODE.gateway:
    case CODE.piece:
      return bytes.subarray(bytes[0] === 0 ? 1 : 0);
    default: {
      const [size, length] = varint.decode(bytes);
      return bytes.subarray(length + size);
    }
  }
}

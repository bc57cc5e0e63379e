// Tells an index that a chain has a new head, and where to fetch it.
import * as dagCbor from "@ipld/dag-cbor";
import { type Multiaddr, multiaddr } from "@multiformats/multiaddr";
import { base64pad } from "multiformats/bases/base64";
import type { CID } from "multiformats/cid";
import { z } from "zod";
import { parseCid } from "../cid.ts";
import { bytes, link, readAs } from "./nodes.ts";

export interface Announcement {
  head: CID;
  /** Each ends in the publisher's peer ID. */
  addresses: Multiaddr[];
}

const asJson: z.ZodType<Announcement> = z
  .object({ Cid: z.object({ "/": z.string() }), Addrs: z.array(z.base64()).nullish() })
  .transform(({ Cid, Addrs }) => ({
    head: parseCid(Cid["/"]),
    addresses: (Addrs ?? []).map((address) => readAddress(base64pad.baseDecode(address))),
  }));

const asCbor: z.ZodType<Announcement> = z
  .tuple([link, z.array(bytes), bytes, z.string().optional()])
  .transform(([head, addresses]) => ({ head, addresses: addresses.map(readAddress) }));

/** As JSON. */
export function encodeAnnouncement({ head, addresses }: Announcement): string {
  const Addrs = addresses.map((address) => base64pad.baseEncode(address.bytes));
  return JSON.stringify({ Cid: { "/": head.toString() }, Addrs, ExtraData: null });
}

/** The specification names JSON, and go-libipni sends CBOR unless it is told otherwise. */
export function decodeAnnouncement(body: Uint8Array, encoding: "json" | "cbor"): Announcement {
  return encoding === "json"
    ? readAs("announcement", asJson, () => JSON.parse(new TextDecoder().decode(body)))
    : readAs("announcement", asCbor, () => dagCbor.decode(body));
}

function readAddress(encoded: Uint8Array): Multiaddr {
  return multiaddr(encoded);
}

// The answers to look-ups: IPNI's own, and those of delegated routing.
import { base58btc } from "multiformats/bases/base58";
import { fromHex } from "multiformats/bytes";
import { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { decode as decodeDigest } from "multiformats/hashes/digest";
import { parseCid } from "../../formats/cid.ts";
import { parseAddress } from "../../formats/ipni/addresses.ts";
import { transportsOf } from "../../formats/ipni/metadata.ts";
import { StatusError } from "../providers/retrieval/status-error.ts";
import { type IndexRecord, toBase64 } from "./records.ts";

const JSON_TYPE = "application/json";
const NDJSON_TYPE = "application/x-ndjson";
const MAX_JSON_PROVIDERS = 100;
const MAX_NAME_LENGTH = 1024;

export type Find = (cid: CID) => Promise<IndexRecord[]>;

export interface Query {
  /** The last part of the path. */
  name: string;
  accept: string | undefined;
  parameters: URLSearchParams;
}

export interface Answer {
  type: string;
  body: string;
}

interface PeerRecord {
  Schema: "peer";
  ID: string;
  Addrs: string[];
  Protocols: string[];
}

export const LOOK_UPS = new Map<string, (find: Find, query: Query) => Promise<Answer>>([
  ["/cid", (find, query) => findResults(find, cidNamed(query.name, 400), query)],
  ["/multihash", (find, query) => findResults(find, multihashNamed(query.name), query)],
  ["/routing/v1/providers", findPeers],
]);

async function findResults(find: Find, cid: CID, { accept }: Query): Promise<Answer> {
  const type = typeFor(accept);
  const results = (await find(cid)).map(({ peerId, addresses, contextId, metadata }) => ({
    ContextID: toBase64(contextId),
    Metadata: toBase64(metadata),
    Provider: { ID: peerId, Addrs: addresses },
  }));
  if (results.length === 0) throw new StatusError(404, "no results for query");
  const whole = { MultihashResults: [{ Multihash: toBase64(cid.multihash.bytes), ProviderResults: results }] };
  return answerOf(type, type === NDJSON_TYPE ? results : [whole]);
}

async function findPeers(find: Find, { name, accept, parameters }: Query): Promise<Answer> {
  const type = typeFor(accept);
  const filter = (key: string): string[] => (parameters.get(key) ?? "").toLowerCase().split(",").filter(Boolean);
  const peers = new Map<string, PeerRecord>();
  for (const { peerId, addresses, metadata } of await find(cidNamed(name, 422))) {
    const whole: PeerRecord = { Schema: "peer", ID: peerId, Addrs: addresses, Protocols: transportsOf(metadata) };
    const peer = filtered(whole, filter("filter-protocols"), filter("filter-addrs"));
    if (peer) peers.set(JSON.stringify(peer), peer);
  }
  const all = [...peers.values()];
  return answerOf(type, type === NDJSON_TYPE ? all : [{ Providers: all.slice(0, MAX_JSON_PROVIDERS) }]);
}

/** By IPIP-484. */
function filtered(peer: PeerRecord, protocols: string[], networks: string[]): PeerRecord | undefined {
  const own = peer.Protocols.length > 0 ? peer.Protocols : ["unknown"];
  if (protocols.length > 0 && !own.some((name) => protocols.includes(name))) return undefined;
  if (networks.length === 0 || (peer.Addrs.length === 0 && networks.includes("unknown"))) return peer;

  const wanted = networks.filter((name) => !name.startsWith("!"));
  const Addrs = peer.Addrs.filter((address) => {
    const names = (parseAddress(address)?.getComponents() ?? []).map(({ name }) => name);
    if (names.some((name) => networks.includes(`!${name}`))) return false;
    return wanted.length === 0 || names.some((name) => wanted.includes(name));
  });
  return Addrs.length > 0 ? { ...peer, Addrs } : undefined;
}

function typeFor(accept = "*/*"): string {
  const types = accept.split(",").map((range) => range.replace(/;.*/, "").trim().toLowerCase());
  if (types.includes(NDJSON_TYPE)) return NDJSON_TYPE;
  if (types.includes(JSON_TYPE) || types.includes("*/*")) return JSON_TYPE;
  throw new StatusError(400, "media type not supported");
}

function answerOf(type: string, lines: object[]): Answer {
  return { type, body: lines.map((line) => `${JSON.stringify(line)}\n`).join("") };
}

function cidNamed(name: string, status: number): CID {
  try {
    return parseCid(name);
  } catch {
    throw new StatusError(status, "invalid cid");
  }
}

/** In base 58, or else in hexadecimal. */
function multihashNamed(name: string): CID {
  const decoders = [() => base58btc.baseDecode(name), () => fromHex(name)];
  for (const decode of name.length > MAX_NAME_LENGTH ? [] : decoders) {
    try {
      return CID.createV1(raw.code, decodeDigest(decode()));
    } catch {
      // Perhaps the other.
    }
  }
  throw new StatusError(400, "input isn't valid multihash");
}

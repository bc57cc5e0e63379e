import * as dagCbor from "@ipld/dag-cbor";
import * as dagJson from "@ipld/dag-json";
import * as dagPb from "@ipld/dag-pb";
import { Type } from "cborg";
import { Tokenizer as JsonTokenizer } from "cborg/json";
import { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { Digest } from "multiformats/hashes/digest";
import { boundedCid, parseCid } from "../cid.ts";
import { HoldfastError } from "../errors.ts";
import type { Block } from "./block.ts";
import { scanCbor, scanPb } from "./scan.ts";

interface Contents {
  /** Only of DAG-CBOR and DAG-JSON. */
  value?: unknown;
  links: CID[];
}

interface Codec {
  name: string;
  links: (bytes: Uint8Array) => CID[];
  /** For a codec whose blocks are documents. */
  read?: (bytes: Uint8Array) => Contents;
}

const SLAB_BYTES = 1024;

const CODECS = new Map<number, Codec>([
  [raw.code, { name: raw.name, links: () => [] }],
  [dagPb.code, { name: dagPb.name, links: (bytes) => collect(scanPb, bytes) }],
  [dagCbor.code, { name: dagCbor.name, links: (bytes) => collect(scanCbor, bytes), read: readCbor }],
  [dagJson.code, { name: dagJson.name, links: (bytes) => readJson(bytes).links, read: readJson }],
]);

/** The CIDs that a block links to, in the order in which its bytes hold them, repeats included. */
export function blockLinks(block: Block): CID[] {
  return withCodec(block, ({ links }) => links(block.bytes));
}

export function contentsOf(block: Block): Contents {
  return withCodec(block, ({ links, read }) => read?.(block.bytes) ?? { links: links(block.bytes) });
}

function withCodec<Result>({ cid }: Block, use: (codec: Codec) => Result): Result {
  const codec = CODECS.get(cid.code);
  if (!codec) {
    const supported = "only raw, dag-pb, dag-cbor and dag-json are supported";
    throw new HoldfastError(
      "unsupported-codec",
      `Block ${cid.toString()} uses codec 0x${cid.code.toString(16)}; ${supported}.`,
    );
  }
  try {
    return use(codec);
  } catch (cause) {
    throw new HoldfastError("invalid-block", `Block ${cid.toString()} is not valid ${codec.name}.`, { cause });
  }
}

/**
 * A CID that viewed the block's bytes would keep them all in memory, for every block on a walk's stack, and buffers
 * of its own would double its cost. So neighbours share a small one.
 */
function collect(scan: typeof scanPb, block: Uint8Array): CID[] {
  const links: CID[] = [];
  let room = new Uint8Array();
  scan(block, (found) => {
    const { version, code, multihash, bytes } = boundedCid(CID.decode(found));
    if (room.length < bytes.length) room = new Uint8Array(SLAB_BYTES);
    room.set(bytes);
    const last = (count: number): Uint8Array<ArrayBuffer> => room.subarray(bytes.length - count, bytes.length);
    const digest = new Digest(multihash.code, multihash.size, last(multihash.size), last(multihash.bytes.length));
    links.push(new CID(version, code, digest, last(bytes.length)));
    room = room.subarray(bytes.length);
  });
  return links;
}

// Both readers below take the links from the block's tokens. A decoded map has lost the encoded order, because
// JavaScript moves keys such as "1" to the front.

function readCbor(bytes: Uint8Array): Contents {
  return { links: collect(scanCbor, bytes), value: dagCbor.decode(bytes) };
}

/** The links come first, since the decoder reads one of any length, and base 58 takes quadratic time. */
export function readJson(bytes: Uint8Array): Contents {
  const links: CID[] = [];
  const tokens = new JsonTokenizer(bytes, { allowBigInt: true });
  // A link is {"/": "CID"}. This counts how many of its first two tokens have just been seen.
  let matched = 0;
  let depth = 0;
  do {
    const token = tokens.next();
    const isString = Type.equals(token.type, Type.string);
    const opensMap = Type.equals(token.type, Type.map);
    if (matched === 2 && isString) links.push(parseCid(token.value as string));
    matched = opensMap ? 1 : matched === 1 && isString && token.value === "/" ? 2 : 0;
    if (opensMap || Type.equals(token.type, Type.array)) depth++;
    if (Type.equals(token.type, Type.break)) depth--;
  } while (depth > 0);
  return { value: dagJson.decode(bytes), links };
}

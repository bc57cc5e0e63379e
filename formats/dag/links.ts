import * as dagCbor from "@ipld/dag-cbor";
import * as dagJson from "@ipld/dag-json";
import * as dagPb from "@ipld/dag-pb";
import { Tokenizer as CborTokenizer, Type } from "cborg";
import { Tokenizer as JsonTokenizer } from "cborg/json";
import { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { boundedCid, parseCid } from "../cid.ts";
import { HoldfastError } from "../errors.ts";
import type { Block } from "./block.ts";

interface Contents {
  /** Only of DAG-CBOR and DAG-JSON. */
  value?: unknown;
  links: CID[];
}

const CODECS = new Map<number, { name: string; read: (bytes: Uint8Array) => Contents }>([
  [raw.code, { name: raw.name, read: () => ({ links: [] }) }],
  [dagPb.code, { name: dagPb.name, read: readPb }],
  [dagCbor.code, { name: dagCbor.name, read: readCbor }],
  [dagJson.code, { name: dagJson.name, read: readJson }],
]);

/** The CIDs that a block links to, in the order in which its bytes hold them, repeats included. */
export function blockLinks(block: Block): CID[] {
  return contentsOf(block).links;
}

export function contentsOf({ cid, bytes }: Block): Contents {
  const codec = CODECS.get(cid.code);
  if (!codec) {
    const supported = "only raw, dag-pb, dag-cbor and dag-json are supported";
    throw new HoldfastError(
      "unsupported-codec",
      `Block ${cid.toString()} uses codec 0x${cid.code.toString(16)}; ${supported}.`,
    );
  }
  try {
    return codec.read(bytes);
  } catch (cause) {
    throw new HoldfastError("invalid-block", `Block ${cid.toString()} is not valid ${codec.name}.`, { cause });
  }
}

/** A CID that viewed the block's bytes would keep them all in memory, for every block on a walk's stack. */
function copyCid(bytes: Uint8Array): CID {
  return boundedCid(CID.decode(new Uint8Array(bytes)));
}

function readPb(bytes: Uint8Array): Contents {
  return { links: dagPb.decode(bytes).Links.map((link) => copyCid(link.Hash.bytes)) };
}

// Both readers below take the links from the block's tokens. A decoded map has lost the encoded order, because
// JavaScript moves keys such as "1" to the front.

function readCbor(bytes: Uint8Array): Contents {
  const value = dagCbor.decode(bytes);
  const links: CID[] = [];
  const tokens = new CborTokenizer(bytes, dagCbor.decodeOptions);
  while (!tokens.done()) {
    // DAG-CBOR's only tag marks a link: a byte string of a zero and then the CID.
    if (Type.equals(tokens.next().type, Type.tag)) links.push(copyCid((tokens.next().value as Uint8Array).subarray(1)));
  }
  return { value, links };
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

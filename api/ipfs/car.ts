// A selection of blocks as a CAR, for a client that checks them itself.
import { hash } from "node:crypto";
import type { MIMEType } from "node:util";
import type { CID } from "multiformats/cid";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import type { Block } from "../../formats/dag/block.ts";
import { selectBlocks, type Selection } from "../../formats/select/blocks.ts";
import { type Asked, dispositionOf, type Representation } from "./asked.ts";
import { badParameter, choiceOf, MEDIA_TYPES, notAcceptable } from "./negotiate.ts";

/** Depth first is also what a client gets that takes any order. */
const VARIANTS = { version: ["1"], order: ["dfs", "unk"], dups: ["n", "y"] };
/** Copying a block this small costs less than writing twice. */
const JOINED_UP_TO = 16 * 1024;

/** It reads no block, so that a malformed request costs no retrieval. */
export function parseSelection(query: URLSearchParams, accepted: MIMEType[]): Selection {
  const named = Object.entries(VARIANTS).map(([name, values]) => choiceOf(query, `car-${name}`, values));
  const offers = accepted.filter(({ essence }) => essence === MEDIA_TYPES.car);
  const offer = offers.find(({ params }) =>
    Object.entries(VARIANTS).every(
      ([name, values], at) => named[at] ?? ["", ...values].includes(params.get(name) ?? ""),
    ),
  );
  if (offers.length > 0 && !offer)
    throw notAcceptable("This gateway sends CARs of version=1, with order=dfs or unk, and dups=y or n.");
  const repeats = (choiceOf(query, "car-dups", VARIANTS.dups) ?? offer?.params.get("dups")) === "y";

  const scope = choiceOf(query, "dag-scope", ["block", "entity", "all"]);
  const bytes = parseEntityBytes(query.get("entity-bytes"));
  if (!bytes) return { scope: scope ?? "all", repeats };
  return scope === "block" ? { scope, repeats } : { scope: "entity", bytes, repeats };
}

export function carOf(asked: Asked, root: CID, selection: Selection): Representation {
  const { address, block, source } = asked;
  const { scope, bytes, repeats } = selection;
  const dups = repeats ? "y" : "n";
  // The header and the path's blocks are part of it too.
  const whole = JSON.stringify([root.toString(), address.path, scope, bytes, dups]);
  return {
    etag: `"${block.cid.toString()}.car.${hash("sha256", whole).slice(0, 16)}"`,
    parameters: { format: "car", ...(repeats && { "car-dups": dups }) },
    headers: () => ({
      "content-type": `${MEDIA_TYPES.car}; version=1; order=dfs; dups=${dups}`,
      ...dispositionOf(address, "attachment", `${block.cid.toString()}.car`),
    }),
    body: () => frames(root, selectBlocks(asked, selection, source.get)),
  };
}

function parseEntityBytes(text: string | null): Selection["bytes"] {
  if (!text) return undefined;
  const [, first, last] = /^(-?\d+):(-?\d+|\*)$/.exec(text.trim()) ?? [];
  if (!first || !last) throw badParameter("entity-bytes", text, "FROM:TO, with whole numbers or * for the end");
  const [from, to] = [Number(first), last === "*" ? -1 : Number(last)];
  if (from > to && from < 0 === to < 0) throw badParameter("entity-bytes", text, "a range that ends after it starts");
  return { from, to };
}

async function* frames(root: CID, blocks: AsyncIterable<Block>): AsyncGenerator<Uint8Array, void> {
  // Held back until there is a block, so that a failure before then can still be a status.
  const header = [carHeader([root])];
  for await (const { cid, bytes } of blocks) {
    const prefix = blockPrefix(cid, bytes.length);
    yield* header.splice(0);
    yield* bytes.length > JOINED_UP_TO ? [prefix, bytes] : [Buffer.concat([prefix, bytes])];
  }
  yield* header;
}

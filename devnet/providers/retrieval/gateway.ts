import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { walkPath } from "ipfs-unixfs-exporter";
import type { CID } from "multiformats/cid";
import { blockPrefix, carHeader } from "../../../formats/car/write.ts";
import { parseCid } from "../../../formats/cid.ts";
import { type Block, inlineBlock } from "../../../formats/dag/block.ts";
import { CidSet } from "../../../formats/dag/cid-set.ts";
import { describeError } from "../../../formats/errors.ts";
import type { Copies } from "./copies.ts";
import { IMMUTABLE } from "./pieces.ts";
import { parseSelection, selectBlocks } from "./selection.ts";
import { StatusError } from "./status-error.ts";

const RAW = "application/vnd.ipld.raw";
const CAR = "application/vnd.ipld.car";

/** `/ipfs/{cid}[/path]`, as a trustless gateway: one raw block, or a CAR with parents before their children. */
export async function serveDag(
  copies: Copies,
  [name = "", ...rest]: string[],
  query: URLSearchParams,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const root = parseCid(name);
  const path = rest.filter((segment) => segment !== "").map(decodeURIComponent);
  const accept = request.headers.accept ?? "";
  const format = query.get("format") ?? /application\/vnd\.ipld\.(car|raw)/.exec(accept)?.[1];
  if (format !== "car" && format !== "raw") {
    throw new StatusError(400, "neither a valid Accept header nor format parameter were provided");
  }
  if (format === "raw" && path.length > 0) throw new StatusError(400, "path not supported for raw requests");

  async function load(cid: CID): Promise<Block> {
    const bytes = inlineBlock(cid)?.bytes ?? (await copies.readBlock(cid));
    if (!bytes) throw new StatusError(404, `could not find ${cid.toString()}`);
    return { cid, bytes };
  }

  const headers = { "cache-control": IMMUTABLE, "x-content-type-options": "nosniff", vary: "Accept" };
  if (format === "raw") {
    const { bytes } = await load(root);
    response.writeHead(200, { ...headers, "content-type": RAW, "content-length": bytes.length });
    return void response.end(copies.served(bytes));
  }

  const selection = parseSelection(query);
  const duplicates = !/dups=n/.test(accept) && query.get("car-dups") !== "n";
  const { way, target } = await resolvePath(root, path, load);
  response.writeHead(200, { ...headers, "content-type": `${CAR};version=1;order=dfs;dups=${duplicates ? "y" : "n"}` });
  if (request.method === "HEAD") return void response.end();

  async function* car(): AsyncIterable<Uint8Array> {
    const sent = new CidSet();
    yield carHeader([root]);
    for (const blocks of [way, selectBlocks(target, selection, load)]) {
      for await (const { cid, bytes } of blocks) {
        if (inlineBlock(cid) || !(duplicates || sent.add(cid))) continue;
        yield Buffer.concat([blockPrefix(cid, bytes.length), copies.served(bytes)]);
      }
    }
  }
  // A block that is missing further down can only break the stream off.
  await pipeline(car, response);
}

/** The block at the end of the path, and those that a client needs to follow the path there. */
async function resolvePath(
  root: CID,
  path: string[],
  load: (cid: CID) => Promise<Block>,
): Promise<{ way: Block[]; target: Block }> {
  const way: Block[] = [];
  const recorder = {
    async *get(cid: CID): AsyncGenerator<Uint8Array> {
      const block = await load(cid);
      if (!way.some((earlier) => earlier.cid.equals(cid))) way.push(block);
      yield block.bytes;
    },
  };
  let target = root;
  try {
    for await (const { cid } of walkPath([root.toString(), ...path].join("/"), recorder)) target = cid;
  } catch (error) {
    throw new StatusError(404, describeError(error));
  }
  return { way: way.filter(({ cid }) => !cid.equals(target)), target: await load(target) };
}

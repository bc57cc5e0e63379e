import { request } from "node:http";
import { CarBlockIterator } from "@ipld/car";
import * as dagCbor from "@ipld/dag-cbor";
import * as dagPb from "@ipld/dag-pb";
import { UnixFS } from "ipfs-unixfs";
import { importer } from "ipfs-unixfs-importer";
import { CID } from "multiformats/cid";
import { identity } from "multiformats/hashes/identity";
import { createServer } from "../../api/http.ts";
import { addIpfsRoutes } from "../../api/ipfs/routes.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { blockLinks } from "../../formats/dag/block.ts";
import { walkDag } from "../../formats/dag/walk.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { encodeData } from "../../formats/unixfs/data.ts";
import { startRetrieval } from "../../oracle/retrieve/start.ts";
import { CacheFiles } from "../../store/block-cache/files.ts";
import { keyOf } from "../../store/content/keys.ts";
import { metricsIn } from "../retrieval/support.ts";
import { blockOf, freshStore } from "../store/support.ts";
import { scratchFolder, testLog, until } from "../support/helpers.ts";

/** Every block that the builders below have made, by CID. */
const made = new Map();
const parts = new AsyncDisposableStack();
let opening;

globalThis.after?.("stop the gateways", () => parts.disposeAsync());

function sharedStore() {
  return (opening ??= freshStore().then((fresh) => parts.adopt(fresh, () => fresh.close())));
}

/**
 * The gateway's routes on a real store and retrieval. `cached` blocks are put in the cache's folder, since the store
 * takes only whole DAGs. `asked` lists the CIDs that the gateway has asked for, and `beforeGet` may delay or fail them.
 */
export async function startGateway({ cached = [], settings: changes = {} } = {}) {
  const { db, store, upload } = await sharedStore();
  const cacheDir = scratchFolder();
  for (const { cid, bytes } of cached) await new CacheFiles(cacheDir).write(keyOf(cid.multihash.bytes), bytes);
  const settings = { ...LOCAL_SETTINGS, ...changes };
  const options = { db, store, cacheDir, settings, log: testLog, peerId: "none", lotus: undefined };
  const { retrieval, denyList } = startRetrieval(parts, options);
  for (const { cid } of cached) await until("the cache is read", () => retrieval.canGet(cid, { reach: "node" }));

  const get = retrieval.get.bind(retrieval);
  retrieval.get = async (cid, options) => {
    gateway.asked.push(String(cid));
    if (gateway.beforeGet) await gateway.beforeGet(cid, options);
    return get(cid, options);
  };
  const server = parts.adopt(createServer(testLog), () => server.close());
  addIpfsRoutes(server, { db, retrieval, denyList, settings, log: testLog });
  const url = await server.listen({ host: "127.0.0.1", port: 0 });

  const gateway = {
    ...{ url, db, server, asked: [], beforeGet: undefined },
    /** The path is sent as it is written. The answer's body is left unread. */
    open: (path, headers = {}, method = "GET") =>
      new Promise((resolve, reject) => {
        gateway.asked = [];
        request(url, { path, headers, method, agent: false }, resolve).on("error", reject).end();
      }),
    async get(path, headers, method) {
      const response = await gateway.open(path, headers, method);
      const chunks = [];
      await new Promise((ended) => response.on("data", (chunk) => chunks.push(chunk)).on("close", ended));
      const body = Buffer.concat(chunks);
      const status = response.statusCode;
      const error = status >= 400 && body.length > 0 ? JSON.parse(body).error : undefined;
      return { status, headers: response.headers, body, text: String(body), isWhole: response.complete, error };
    },
    head: (path, headers) => gateway.get(path, headers, "HEAD"),
    /** Stores all that a block leads to, and gives its path. */
    async store(root) {
      const cids = await Array.fromAsync(walkDag(root.cid, async (cid) => blockLinks(madeBlock(cid))));
      await upload({ root: root.cid, blocks: cids.map(madeBlock) });
      return `/ipfs/${root.cid}`;
    },
    metrics: async () => metricsIn(await retrieval.metrics.registry.metrics()),
  };
  return gateway;
}

export const madeBlock = (cid) => made.get(String(cid));
export const names = (blocks) => blocks.map(({ cid }) => String(cid));

export function block(codec, bytes, more = {}) {
  const built = { ...blockOf(codec, bytes), size: bytes.length, dagSize: bytes.length, ...more };
  made.set(String(built.cid), built);
  return built;
}

export const leaf = (content) => block(0x55, Buffer.from(content));
export const document = (value, codec = dagCbor) => block(codec.code, codec.encode(value));
export const symlink = (target) => node({ type: "symlink", data: Buffer.from(target) }, []);
export const folder = (entries) => node({ type: "directory" }, Object.entries(entries));

export function inline(content) {
  const bytes = Buffer.from(content);
  return { cid: CID.createV1(0x55, identity.digest(bytes)), bytes, size: bytes.length, dagSize: bytes.length };
}

/** It lists each part's `size` and `dagSize`, true or not. */
export function file(fileParts, data) {
  const unixfs = {
    type: "file",
    data: data ? Buffer.from(data) : undefined,
    blockSizes: fileParts.map(({ size }) => BigInt(size)),
  };
  return node(
    unixfs,
    fileParts.map((part) => ["", part]),
  );
}

export function node(fields, links) {
  const unixfs = new UnixFS(fields);
  const Links = links.map(([Name, { cid, dagSize }]) => ({ Name, Hash: cid, Tsize: dagSize }));
  const bytes = dagPb.encode(dagPb.prepare({ Data: encodeData(unixfs), Links }));
  const dagSize = Math.min(2 ** 50, bytes.length + links.reduce((sum, [, link]) => sum + link.dagSize, 0));
  return block(dagPb.code, bytes, { size: Number(unixfs.fileSize()), dagSize });
}

/** A sharded folder of `0.txt` and so on, from another's importer. */
export async function shardedFolder(count, fanoutBits = 4) {
  const files = Array.from({ length: count }, (_, at) => ({ path: `${at}.txt`, content: Buffer.from(`file ${at}`) }));
  const blockstore = { put: (cid, bytes) => (block(cid.code, bytes), cid) };
  const options = { wrapWithDirectory: true, shardSplitThresholdBytes: 0, shardFanoutBits: fanoutBits };
  return madeBlock((await Array.fromAsync(importer(files, blockstore, options))).at(-1).cid);
}

export async function readCar(bytes) {
  const car = await CarBlockIterator.fromBytes(bytes);
  const blocks = await Array.fromAsync(car);
  return { roots: (await car.getRoots()).map(String), blocks, cids: names(blocks) };
}

/** Gives the made blocks a turn of the event loop later. `rounds` holds what was asked for in each turn. */
export function distantSource() {
  const rounds = [];
  let turn;
  async function get(cid) {
    if (cid.multihash.code === identity.code) return cid.multihash.digest;
    turn ??= (rounds.push([]), new Promise((resume) => setImmediate(() => resume((turn = undefined)))));
    rounds.at(-1).push(String(cid));
    await turn;
    if (!madeBlock(cid)) throw new HoldfastError("not-found", `No ${cid}.`);
    return madeBlock(cid).bytes;
  }
  return { get, rounds };
}

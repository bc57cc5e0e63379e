// Files at several sites, each at one. New ones are made here, and the others are reached through their site's nodes.
import { LRUCache } from "lru-cache";
import type { Logger } from "pino";
import { Agent, request } from "undici";
import { describeError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import { liveNodes } from "../nodes.ts";
import { type FileBackend, unavailable } from "./files.ts";
import {
  type FileCall,
  isProvenAnswer,
  MAX_READ_BYTES,
  PROOF_HEADER,
  proveCall,
  SITE_FILES_PATH,
} from "./site-calls.ts";
import { siteOfFile, withSite } from "./site-names.ts";

export interface SiteOptions {
  db: Database;
  site: string;
  secret: Uint8Array;
  log: Logger;
}

const LISTS = { max: 1000, ttl: 1000 };
const CONNECT_TIMEOUT_MS = 5000;
const SILENCE_MS = 30_000;
/** For so long, a node that failed is asked after the others. */
const SHUNNED = { max: 1000, ttl: 30_000 };

/** Only a site's own proven answer says that bytes are lost. Anything else throws `store-unavailable`. */
export function acrossSites(local: FileBackend, { db, site, secret, log }: SiteOptions): FileBackend & AsyncDisposable {
  const dispatcher = new Agent({
    connect: { timeout: CONNECT_TIMEOUT_MS },
    headersTimeout: SILENCE_MS,
    bodyTimeout: SILENCE_MS,
    maxResponseSize: MAX_READ_BYTES,
  });
  const urlsOfSites = new LRUCache<string, string[]>({ ...LISTS, fetchMethod: (other) => urlsAt(db, other) });
  const shunned = new LRUCache<string, true>(SHUNNED);
  const isHere = (name: string): boolean => siteOfFile(name) === site;

  async function askNode(base: string, call: FileCall): Promise<Uint8Array> {
    const { action, name, offset, length } = call;
    const proof = proveCall(secret, call);
    const url = `${base}${SITE_FILES_PATH}/${encodeURIComponent(name)}/${action}?offset=${offset}&length=${length}`;
    const answer = await request(url, { dispatcher, method: "POST", headers: { [PROOF_HEADER]: proof } });
    const body = await answer.body.bytes();
    if (answer.statusCode === 401) throw new Error("it refused this node; check both clocks");
    if (answer.statusCode !== 200) throw new Error(`it answered with the status ${answer.statusCode}`);
    if (isProvenAnswer(secret, proof, body, answer.headers[PROOF_HEADER])) return body;
    throw new Error("the answer is not that of a node of this cluster");
  }

  async function ask(action: FileCall["action"], name: string, offset = 0, length = 0): Promise<Uint8Array> {
    const other = siteOfFile(name);
    const urls = await urlsOfSites.forceFetch(other);
    for (const url of urls.toSorted((a, b) => Number(shunned.has(a)) - Number(shunned.has(b)))) {
      try {
        return await askNode(url, { action, name, offset, length });
      } catch (error) {
        if (!shunned.has(url)) log.warn({ site: other, url, reason: describeError(error) }, "A site's node failed");
        shunned.set(url, true);
      }
    }
    urlsOfSites.delete(other);
    throw unavailable(`the site ${other}, where the bytes rest, is out of reach`);
  }

  async function readThere(name: string, offset: number, length: number): Promise<Uint8Array> {
    if (length <= MAX_READ_BYTES) return ask("read", name, offset, length);
    const head = await ask("read", name, offset, MAX_READ_BYTES);
    if (head.length < MAX_READ_BYTES) return head;
    return Buffer.concat([head, await readThere(name, offset + head.length, length - head.length)]);
  }

  return {
    ...local,
    newName: (extension) => withSite(local.newName(extension), site),
    async create(name) {
      if (!isHere(name)) throw new Error(`The file ${name} cannot be made at the site ${site}.`);
      return local.create(name);
    },
    read: (name, offset, length) => (isHere(name) ? local.read(name, offset, length) : readThere(name, offset, length)),
    sizeOf: async (name) =>
      isHere(name) ? local.sizeOf(name) : Number(Buffer.from(await ask("size", name)).toString()),
    remove: async (name) => (isHere(name) ? local.remove(name) : void (await ask("remove", name))),
    async *list() {
      // Sites may have been given the same store.
      for await (const file of local.list()) if (isHere(file.name)) yield file;
    },
    [Symbol.asyncDispose]: () => dispatcher.destroy(),
  };
}

/** The gateways first, since they are there to send bytes, and each kind in an order of chance. */
async function urlsAt(db: Database, site: string): Promise<string[]> {
  const nodes = (await liveNodes(db))
    .filter((node) => node.site === site)
    .map((node) => ({ ...node, lot: Math.random() }))
    .sort((a, b) => a.lot - b.lot);
  const urls = [...nodes.map(({ gatewayUrl }) => gatewayUrl), ...nodes.map(({ apiUrl }) => apiUrl)];
  return [...new Set(urls.filter((url) => url !== null))];
}

import type { CID } from "multiformats/cid";
import { readCar } from "../../formats/car/read.ts";
import { MAX_BLOCK_SIZE, verifyBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { HttpClient, HttpResponse } from "../network/http.ts";
import type { BlockSource } from "./source.ts";

const ACCEPT = {
  // Parents first is the order in which each block is known to be wanted when it comes. Any other order works too.
  car: "application/vnd.ipld.car; version=1; order=dfs; dups=n, application/vnd.ipld.car; q=0.5",
  raw: "application/vnd.ipld.raw",
};
const NOT_HERE = [404, 410];

/** A trustless gateway. Its URL may have a path prefix and a query, and may already end in `/ipfs` or `/ipfs/CID`. */
export function gatewaySource(http: HttpClient, base: URL, headers: Record<string, string> = {}): BlockSource {
  const prefix = base.pathname.replace(/\/ipfs(\/[^/]*)?\/?$|\/$/, "");

  async function ask(cid: CID, format: "car" | "raw", signal: AbortSignal): Promise<HttpResponse | undefined> {
    const url = new URL(base);
    url.pathname = `${prefix}/ipfs/${cid.toString()}`;
    url.searchParams.set("format", format);
    const response = await http.get(url, { headers: { ...headers, accept: ACCEPT[format] }, signal });
    if (response.status === 200) return response;
    response.discard();
    if (NOT_HERE.includes(response.status)) return undefined;
    throw new HoldfastError("http-failed", `It answered with status ${response.status}.`);
  }

  return {
    name: base.protocol + "//" + base.host,
    concurrency: 8,

    async *dag(root, signal) {
      const response = await ask(root, "car", signal);
      if (!response) return;
      try {
        yield* (await readCar(response.body)).blocks;
      } finally {
        response.discard();
      }
    },

    async block(cid, signal) {
      const response = await ask(cid, "raw", signal);
      if (!response) return undefined;
      const chunks: Uint8Array[] = [];
      let length = 0;
      for await (const chunk of response.body) {
        chunks.push(chunk);
        if ((length += chunk.length) > MAX_BLOCK_SIZE) {
          throw new HoldfastError("block-too-large", `It sent more than ${MAX_BLOCK_SIZE} bytes for one block.`);
        }
      }
      const bytes = Buffer.concat(chunks);
      await verifyBlock({ cid, bytes });
      return bytes;
    },
  };
}

import { once } from "node:events";
import { createServer } from "node:http";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { openDenyList } from "../../oracle/deny/list.ts";
import { Retrieval } from "../../oracle/retrieve/retrieval.ts";
import { scratchFolder, testLog } from "../support/helpers.ts";
import { metricsIn } from "./support.ts";

const opened = [];
export const closeAll = () => Promise.all(opened.splice(0).map((close) => close()));

/** Retrieval on a world's records, with no content store and an empty cache. Providers rank by `order`. */
export function retrievalOn(world, { settings = {}, order = [], ...more } = {} as any) {
  const scored = [];
  const reputation = {
    record: (provider, outcome) => scored.push({ provider, ...outcome }),
    rank: async (providers) => providers.toSorted((a, b) => order.indexOf(a) - order.indexOf(b)),
  };
  const retrieval = new Retrieval({
    ...{ db: world.db, lotus: world.lotus, denyList: openDenyList(world.db), reputation },
    ...{ cacheDir: scratchFolder(), peerId: "itself", log: testLog },
    // So that no provider falls behind by accident on a busy machine.
    settings: { ...LOCAL_SETTINGS, providerTimeoutMs: 100_000, retrievalTimeoutMs: 100_000, ...settings },
    ...more,
  });
  opened.push(() => retrieval[Symbol.asyncDispose]());
  return {
    ...{ retrieval, scored },
    get: async ({ cid }, options?) => Buffer.from(await retrieval.get(cid, options)),
    metrics: async () => metricsIn(await retrieval.metrics.registry.metrics()),
  };
}

/** An HTTP server on loopback that counts its requests, and the most that were open at once. */
export async function serverThat(answer, port = 0) {
  const state = { asked: [], open: 0, mostOpen: 0, answer };
  const server = createServer((request, response) => {
    state.asked.push(request.url);
    state.mostOpen = Math.max(state.mostOpen, ++state.open);
    response.once("close", () => state.open--);
    state.answer(request, response);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  const stop = () => new Promise((closed) => server.close(closed).closeAllConnections());
  opened.push(stop);
  return Object.assign(state, { url: `http://127.0.0.1:${server.address().port}`, stop });
}

/** Ways of answering a request for a raw block. */
export const answers = {
  from: (blocks) => (request, response) => {
    const block = blocks.find(({ cid }) => request.url === `/ipfs/${cid}?format=raw`);
    response.writeHead(block ? 200 : 404).end(block?.bytes);
  },
  status: (status) => (_request, response) => response.writeHead(status).end(),
  stall: (request, response) => response.writeHead(request.headers.range ? 206 : 200).write("x"),
  wrong: (_request, response) => response.end("other bytes"),
  endless: (_request, response) => {
    const more = () => response.write(Buffer.alloc(1 << 16), (error) => error || more());
    more();
  },
};

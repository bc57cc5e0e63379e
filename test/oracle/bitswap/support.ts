import { once } from "node:events";
import { createServer } from "node:http";
import { withBitswap } from "@helia/bitswap";
import { withLibp2pLight } from "@helia/libp2p";
import { multiaddr } from "@multiformats/multiaddr";
import { createHeliaLight } from "helia";
import { LOCAL_SETTINGS } from "../../../cli/settings.ts";
import { FrameReader } from "../../../oracle/bitswap/frames.ts";
import { decodeMessage, encodeMessage, PROTOCOLS } from "../../../oracle/bitswap/message.ts";
import { openDenyList } from "../../../oracle/deny/list.ts";
import { LOCAL_POLICY } from "../../../oracle/network/guard.ts";
import { createHost, libp2pOptions } from "../../../oracle/network/host.ts";
import { Retrieval } from "../../../oracle/retrieve/retrieval.ts";
import { scratchFolder, testLog, until } from "../../support/helpers.ts";
import { blake2bHasher } from "../pin/dags.ts";

export const LOOPBACK = ["/ip4/127.0.0.1/tcp/0"];

/** A retrieval over a `freshStore()`, with no chain and so no replicas. */
export function retrievalOver({ db, store }, { settings = {}, ...parts } = {} as any) {
  return new Retrieval({
    ...{ db, store, cacheDir: scratchFolder(), denyList: openDenyList(db), peerId: "", log: testLog },
    settings: { ...LOCAL_SETTINGS, ...settings },
    ...parts,
  });
}

/** Stock Helia, on loopback and with no peers. */
export function startHelia() {
  const dns = { query: () => Promise.reject(new Error("No DNS in tests.")) };
  const light = createHeliaLight({ dns, hashers: [blake2bHasher] });
  return withBitswap(withLibp2pLight(light, libp2pOptions({ policy: LOCAL_POLICY, listen: LOOPBACK }))).start();
}

export const want = ({ cid }, changes = {}) => ({
  cid,
  priority: 1,
  cancel: false,
  type: "block",
  sendDontHave: true,
  ...changes,
});

/** A peer that says exactly what a test tells it to, and keeps what it hears. */
export async function barePeer(address, { protocol = PROTOCOLS[0], reads = true } = {}) {
  const host = await createHost({ policy: LOCAL_POLICY });
  const [blocks, presences] = [[], []];
  await host.handle(protocol, (stream) => {
    const frames = new FrameReader(() => new DisposableStack());
    stream.addEventListener("message", ({ data }) => {
      for (const message of frames.read(data.subarray()).map(decodeMessage)) {
        blocks.push(...message.blocks.map(({ bytes }) => Buffer.from(bytes)));
        presences.push(...message.presences);
      }
    });
    if (reads) return stream.close();
    stream.maxReadBufferLength = Infinity;
    stream.pause();
  });
  const connection = await host.dial(multiaddr(address));
  const stream = await connection.newStream(protocol);
  const send = (message) => void stream.send(encodeMessage(message, protocol));
  const has = ({ bytes }) => blocks.some((block) => block.equals(bytes));
  const told = ({ cid }) => presences.filter((presence) => presence.cid.equals(cid)).map(({ has }) => has);
  return {
    ...{ host, connection, stream, blocks, presences, send, has, told },
    ask: (wanted, changes?) => send({ entries: wanted.map((block) => want(block, changes)) }),
    gets: (...wanted) => until("the peer has the blocks", () => wanted.every(has)),
    hears: (...wanted) =>
      until("the peer is told of the blocks", () => wanted.every((block) => told(block).length > 0)),
  };
}

/** A trustless gateway on loopback. `answer` may hold a request back, or give a status or other bytes for it. */
export async function blockProvider(blocks) {
  const byCid = new Map(blocks.map(({ cid, bytes }) => [String(cid), bytes]));
  const provider = {
    asked: [],
    open: new Set(),
    answer: (() => undefined) as any,
    has: (cid) => byCid.has(String(cid)),
  };
  const server = createServer(async (request, response) => {
    const cid = new URL(request.url, "http://127.0.0.1").pathname.split("/").at(-1);
    provider.asked.push(cid);
    provider.open.add(cid);
    response.on("close", () => provider.open.delete(cid));
    const answer = (await provider.answer(cid)) ?? byCid.get(cid) ?? 404;
    if (typeof answer === "number") response.writeHead(answer).end();
    else response.end(answer);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const listing = { peerId: "provider", multiaddrs: [], urls: [`http://127.0.0.1:${server.address().port}`] };
  return Object.assign(provider, { listing, close: () => server.close().closeAllConnections() });
}

import { once } from "node:events";
import { createServer } from "node:http";
import { generateKeyPair } from "@libp2p/crypto/keys";
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import { expect } from "chai";
import { CID } from "multiformats/cid";
import { pino } from "pino";
import { encodeMetadata } from "../../formats/ipni/metadata.ts";
import { createRouter } from "../../oracle/routing/router.ts";
import { rejection, testLog } from "../support/helpers.ts";
import { describeVectors, readVector } from "../support/vectors.ts";

const cid = CID.parse("QmQzqxhK82kAmKvARFZSkUVS6fo9sySaiogAnx5EnZ6ZmC");
const GATEWAY = { gateway: true };
const GRAPHSYNC = { graphsync: { piece: cid, verifiedDeal: false, fastRetrieval: true } };
/** Longer than any test may take, so that a test which waits it out fails. */
const NEVER_MS = 3_600_000;

const newPeer = async () => peerIdFromPrivateKey(await generateKeyPair("Ed25519"));
const result = (peer, transports, ...Addrs) => ({
  ContextID: "AA==",
  Metadata: Buffer.from(encodeMetadata(transports)).toString("base64"),
  Provider: { ID: String(peer), Addrs },
});
const json = (body) => (response) => response.setHeader("content-type", "application/json").end(JSON.stringify(body));
const found = (...ProviderResults) => json({ MultihashResults: [{ ProviderResults }] });
const status = (code) => (response) => response.writeHead(code).end("no");
const stall = () => undefined;
const startStream = (response) => response.writeHead(200, { "content-type": "application/x-ndjson; charset=utf-8" });

let cleanUp = [];

async function index(answer) {
  const requests = [];
  const server = createServer((request, response) => (requests.push(request), answer(response)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUp.push(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}

function routerOf(routers, { providerTimeoutMs = NEVER_MS, log = testLog } = {}) {
  const router = createRouter({ routers, providerTimeoutMs }, log);
  cleanUp.push(() => router[Symbol.asyncDispose]());
  return async (signal = new AbortController().signal) =>
    (await router.find(cid, signal)).map((listing) => ({ ...listing, multiaddrs: listing.multiaddrs.map(String) }));
}

async function find(answers, options = {}) {
  const indexes = await Promise.all(answers.map(index));
  const urls = indexes.map(({ url }) => url);
  return routerOf(urls, options)();
}

async function stopAll() {
  await Promise.all(cleanUp.map((stop) => stop()));
  cleanUp = [];
}

describe("asking indexes", () => {
  let a, b, c;
  before(async () => ([a, b, c] = await Promise.all([newPeer(), newPeer(), newPeer()])));
  afterEach(stopAll);
  const atA = () => result(a, GATEWAY, "/dns/a.example/https");
  const onlyA = () => [{ peerId: String(a), urls: ["https://a.example"], multiaddrs: [] }];

  it("has no router without an index, and refuses a URL without showing it", () => {
    expect(createRouter({ routers: [], providerTimeoutMs: 1 }, testLog)).to.equal(undefined);
    expect(() => routerOf(["ftp://secret@127.0.0.1"])).to.throw(/^Entry 1 of routers is not an http or https URL\.$/);
  });

  it("gives each peer once, with what the node can use of its addresses", async () => {
    const listings = await find([
      found(
        result(a, GRAPHSYNC, "/ip4/10.0.0.1/tcp/1", "/ip4/10.0.0.1/udp/1/quic-v1", "/ip4/10.0.0.1/tcp/80/http"),
        result(b, { bitswap: true }, "/ip4/10.0.0.2/tcp/1", "/dns/b.example/https"),
        result(c, { bitswap: true, gateway: true }, "/ip4/10.0.0.3/tcp/1", "/dns4/c.example/tcp/443/tls/http"),
        result(a, GATEWAY, "/dns/a.example/tcp/8443/https/http-path/one%2Ftwo"),
        result(a.toCID(), GRAPHSYNC, "/ip4/10.0.0.1/tcp/1"),
      ),
    ]);
    expect(listings).to.have.deep.members([
      { peerId: String(a), urls: ["https://a.example:8443/one/two"], multiaddrs: ["/ip4/10.0.0.1/tcp/1"] },
      { peerId: String(c), urls: ["https://c.example"], multiaddrs: [] },
    ]);
  });

  it("reads a delegated router's present and legacy schemas", async () => {
    const Providers = [
      { Schema: "peer", ID: String(a.toCID()), Addrs: ["/dns/a.example/https"], Extra: 1 },
      { Schema: "graphsync-filecoinv1", Protocol: "transport-graphsync-filecoinv1", ID: b, Addrs: ["/dns/b/tcp/1"] },
      { Schema: "peer", ID: c, Addrs: ["/dns/c.example/https"], Protocols: ["transport-bitswap"] },
      { Schema: "peer", ID: c, Addrs: null, Protocols: ["transport-ipfs-gateway-http"] },
    ];
    const { url, requests } = await index(json({ Providers }));
    const storageProvider = { peerId: String(b), urls: [], multiaddrs: ["/dns/b/tcp/1"] };
    expect(await routerOf([`${url}/routing/v1/`])()).to.deep.equal([...onlyA(), storageProvider]);
    expect(requests[0].url).to.match(new RegExp(`^/routing/v1/providers/${cid.toV1()}\\?filter-protocols=`));
  });

  it("passes over malformed records, however a stream is cut into chunks", async () => {
    const junk = [null, 7, {}, { ...atA(), Metadata: "!" }, result("nobody", GATEWAY, "/dns/x/https")];
    const records = [...junk, result(a, GATEWAY, "nonsense", 5, "/dns/a.example/https")];
    expect(await find([found(...records)])).to.deep.equal(onlyA());

    const text = ['{"ID":', "", ...records.map((record) => JSON.stringify(record))].join("\r\n");
    const inPieces = (response) => {
      startStream(response);
      for (const piece of text.match(/.{1,7}/gs)) response.write(piece);
      response.end();
    };
    expect(await find([inPieces])).to.deep.equal(onlyA());
  });

  it("takes 404 and an empty answer for none", async () => {
    expect(await find([status(404)])).to.deep.equal([]);
    expect(await find([json({ MultihashResults: null }), status(500)])).to.deep.equal([]);
  });

  it("bounds the peers, their addresses and the bytes that it reads", async () => {
    const addresses = Array.from({ length: 30 }, (_, port) => [`/dns/x/tcp/${port}/http`, `/dns/x/tcp/${port}`]).flat();
    const peers = await Promise.all(Array.from({ length: 60 }, newPeer));
    const listings = await find([
      found(...peers.map((peer) => result(peer, { ...GATEWAY, ...GRAPHSYNC }, ...addresses))),
    ]);
    expect([listings.length, listings[0].urls.length, listings[0].multiaddrs.length]).to.deep.equal([50, 4, 8]);

    const endless = (response) => {
      const write = () => response.write(Buffer.alloc(1 << 20, " "));
      response.on("drain", write);
      write();
    };
    expect((await rejection(find([endless]))).message).to.match(/sent more than 2 MiB/);
  });

  it("gives what it has found while other indexes fail or stall", async () => {
    expect(await find([stall, status(503), found(atA()), found(atA())])).to.deep.equal(onlyA());
    const neverEnding = (response) => startStream(response).write(`${JSON.stringify(atA())}\n`);
    expect(await find([neverEnding])).to.deep.equal(onlyA());
  });

  it("waits for a slower index when the first knows nobody, but not for ever", async () => {
    const first = Promise.withResolvers();
    const none = (response) => status(404)(response.on("finish", first.resolve));
    const later = (response) => first.promise.then(() => setTimeout(found(atA()), 300, response));
    expect(await find([none, later])).to.deep.equal(onlyA());
    expect(await find([status(404), stall], { providerTimeoutMs: 4500 })).to.deep.equal([]);
  });

  it("throws if none answers, and sends a key without showing it", async () => {
    const lines = [];
    const log = pino({ level: "trace" }, { write: (line) => lines.push(line) });
    const [failing, page] = await Promise.all([index(status(500)), index((response) => response.end("<html>"))]);
    const keyed = `${failing.url.replace("//", "//user:s3cret@")}/s3cret?key=s3cret`;
    const error = await rejection(routerOf([keyed, page.url], { log })());

    expect(error.code).to.equal("index-failed");
    expect(error.message).to.include("status 500").and.include("did not answer as an index does");
    expect(lines).to.have.length(2);
    expect(error.message + lines.join()).not.to.include("s3cret");
    expect(failing.requests[0].url).to.equal(`/s3cret/cid/${cid.toV1()}?key=s3cret`);
    expect(failing.requests[0].headers.authorization).to.equal(`Basic ${btoa("user:s3cret")}`);
    expect((await rejection(find([stall], { providerTimeoutMs: 20 }))).message).to.match(/did not answer in time/);
  });

  it("stops when it is called off", async () => {
    const caller = new AbortController();
    const { url } = await index(() => caller.abort(new Error("enough")));
    expect((await rejection(routerOf([url])(caller.signal))).message).to.equal("enough");
  });
});

describeVectors("an answer of cid.contact", () => {
  afterEach(stopAll);

  it("names the storage provider, and not the Bitswap peer", async () => {
    expect(await find([(response) => response.end(readVector("wire/ipni-find-response.json"))])).to.deep.equal([
      {
        peerId: "12D3KooW9yi2xLhXds9HC4x9vRN99mphq6ds8qN2YRf8zks1F32G",
        urls: [],
        multiaddrs: ["/ip4/149.5.22.10/tcp/24002"],
      },
    ]);
  });
});

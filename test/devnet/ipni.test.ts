import { appendFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import * as dagCbor from "@ipld/dag-cbor";
import { generateKeyPair } from "@libp2p/crypto/keys";
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { base58btc } from "multiformats/bases/base58";
import { pino } from "pino";
import { startIndex } from "../../devnet/ipni/server.ts";
import { httpAddressOf } from "../../formats/ipni/addresses.ts";
import { decodeAdvertisement, signAdvertisement } from "../../formats/ipni/advertisement.ts";
import { encodeAnnouncement } from "../../formats/ipni/announcement.ts";
import { encodeEntryChunk, NO_ENTRIES } from "../../formats/ipni/entries.ts";
import { signHead } from "../../formats/ipni/head.ts";
import { encodeMetadata } from "../../formats/ipni/metadata.ts";
import { encodeNode } from "../../formats/ipni/nodes.ts";
import { rawBlock } from "../store/support.ts";
import { scratchFolder, until } from "../support/helpers.ts";
import { FROM_GO, sampleChain } from "../support/ipni.ts";
import { webServer } from "../support/web.ts";

const [HTTP, TCP] = ["/ip4/127.0.0.1/tcp/1/http", "/ip4/127.0.0.1/tcp/2"];
const NDJSON = "application/x-ndjson";

describe("the local index", () => {
  const dir = scratchFolder();
  const warnings = [];
  const log = pino({ level: "warn" }, { write: (line) => warnings.push(line) });
  const servers = [];
  let index;
  let seeds = 0;
  const start = async () => (index = await startIndex({ dir, findSimulated: async () => [], log }));
  const newCid = () => rawBlock(8, `indexed ${seeds++}`).cid;

  before(start);
  after(() => (servers.forEach((server) => server.stop()), index.stop()));

  const get = (path, accept = "*/*") => fetch(index.url + path, { headers: { accept } });
  const put = (body, type = "application/json", path = "/announce") =>
    fetch(index.url + path, { method: "PUT", body, headers: { "content-type": type } });
  const isListed = async (cid) => (await get(`/cid/${cid}`)).status === 200;
  const found = (cid) => until("it is listed", () => isListed(cid));
  const warned = (text) => until(`it says ${text}`, () => warnings.splice(0).some((line) => line.includes(text)));

  async function newPublisher(givenKey?) {
    const [key, web] = [givenKey ?? (await generateKeyPair("Ed25519")), await webServer()];
    servers.push(web);
    const peerId = peerIdFromPrivateKey(key).toString();
    const address = httpAddressOf(web.origin).encapsulate(`/p2p/${peerId}`);
    const serve = (name, bytes) => web.serve(`/ipni/v1/ad/${name}`, bytes);
    let head;
    return {
      ...{ peerId, address, serve },
      /** Adds to the chain. `forge` may change the advertisement once it is signed. */
      async add(cids, { signer = key, forge = {}, ...fields } = {} as any) {
        const chunk = await encodeEntryChunk({ Entries: cids.map(({ multihash }) => multihash.bytes) });
        const unsigned = {
          ...{ PreviousID: head, Provider: peerId, Addresses: [HTTP, TCP], ContextID: Uint8Array.of(1), IsRm: false },
          ...{ Entries: cids.length > 0 ? chunk.cid : NO_ENTRIES, Metadata: encodeMetadata({ gateway: true }) },
          ...fields,
        };
        const ad = await encodeNode({ ...decodeAdvertisement(await signAdvertisement(unsigned, signer)), ...forge });
        head = ad.cid;
        for (const { cid, bytes } of [chunk, ad]) serve(cid, bytes);
        serve("head", await signHead(head, key));
        return { ad, chunk };
      },
      announce: async () =>
        expect((await put(encodeAnnouncement({ head, addresses: [address] }))).status).to.equal(204),
    };
  }

  it("keeps nothing but its port until it is told of something", async () => {
    expect((await get(`/cid/${newCid()}`)).status).to.equal(404);
    expect(await (await get(`/routing/v1/providers/${newCid()}`)).json()).to.deep.equal({ Providers: [] });
    expect(readdirSync(dir)).to.deep.equal(["port"]);
  });

  it("answers by CID and by multihash, whole or as a stream", async () => {
    const [publisher, cid] = [await newPublisher(), newCid()];
    const { ad } = await publisher.add([cid], { Addresses: [HTTP, "/dns/example.com/https", "nonsense"] });
    const message = dagCbor.encode([ad.cid, [publisher.address.bytes], new Uint8Array()]);
    expect((await put(message, "application/octet-stream", "/ingest/announce")).status).to.equal(204);
    await found(cid);

    const multihash = Buffer.from(cid.multihash.bytes);
    const result = { ContextID: "AQ==", Metadata: "oBIA", Provider: { ID: publisher.peerId, Addrs: [HTTP] } };
    const whole = { MultihashResults: [{ Multihash: multihash.toString("base64"), ProviderResults: [result] }] };
    const names = [base58btc.baseEncode(multihash), multihash.toString("hex")];
    for (const path of [`/cid/${cid}`, ...names.map((name) => `/multihash/${name}`)]) {
      expect(await (await get(path)).json()).to.deep.equal(whole);
      const streamed = await get(path, NDJSON);
      expect(streamed.headers.get("content-type")).to.equal(NDJSON);
      expect(await streamed.text()).to.equal(`${JSON.stringify(result)}\n`);
    }
  });

  it("filters delegated answers by protocol and by address", async () => {
    const [publisher, cid] = [await newPublisher(), newCid()];
    await publisher.add([cid], { Metadata: encodeMetadata({ bitswap: true, gateway: true }) });
    await publisher.announce();
    await found(cid);
    const peers = async (query) => (await (await get(`/routing/v1/providers/${cid}?${query}`)).json()).Providers;
    const Protocols = ["transport-bitswap", "transport-ipfs-gateway-http"];
    expect(await peers("filter-protocols=unknown,Transport-Bitswap")).to.deep.equal([
      { Schema: "peer", ID: publisher.peerId, Addrs: [HTTP, TCP], Protocols },
    ]);
    expect((await peers("filter-addrs=http,ws"))[0].Addrs).to.deep.equal([HTTP]);
    expect((await peers("filter-addrs=tcp,!http"))[0].Addrs).to.deep.equal([TCP]);
    for (const query of ["filter-protocols=unknown", "filter-addrs=ip6"]) expect(await peers(query)).to.deep.equal([]);
  });

  it("lists extended providers beside the main one", async () => {
    const { key, listed, lastChunk, chunk, addition } = await sampleChain();
    const { serve, address } = await newPublisher(key);
    for (const { cid, bytes } of [lastChunk, chunk, addition, FROM_GO.extension]) serve(cid, bytes);
    await put(encodeAnnouncement({ head: FROM_GO.extension.cid, addresses: [address] }));
    const peers = async () => (await (await get(`/routing/v1/providers/${listed}`)).json()).Providers;
    const extended = await until("there is a second record", async () => (await peers())[1]);
    expect(extended).to.deep.include({ Addrs: ["/ip4/127.0.0.1/tcp/81"], Protocols: ["transport-bitswap"] });
  });

  it("refuses bad requests, and publishers outside the local policy", async () => {
    const [{ address, peerId }, other, head] = [await newPublisher(), await newPublisher(), newCid()];
    const from = (...all) => put(encodeAnnouncement({ head, addresses: all.map((one) => multiaddr(one)) }));
    const cases = [
      [400, get("/cid/nonsense")],
      [400, get("/multihash/0Il")],
      [400, get(`/cid/${head}`, "text/html")],
      [422, get("/routing/v1/providers/nonsense")],
      [501, get(`/routing/v1/peers/${peerId}`)],
      [405, get("/announce")],
      [400, put("{")],
      [400, put(encodeAnnouncement({ head, addresses: [address] }), "text/plain")],
      [400, from()],
      [400, from(HTTP)],
      [400, from(`${TCP}/p2p/${peerId}`)],
      [400, from(address, other.address)],
      [403, from(`/dns/publisher.invalid/https/p2p/${peerId}`)],
    ];
    const statuses = await Promise.all(cases.map(async ([, response]) => (await response).status));
    expect(statuses).to.deep.equal(cases.map(([status]) => status));
  });

  it("takes nothing from a chain with a bad link", async () => {
    const faults = {
      "signature of the advertisement is not valid": { forge: { Addresses: [TCP] } },
      "who is not its provider": { signer: await generateKeyPair("Ed25519") },
      "advertisement is malformed": { forge: { Surprise: 1 } },
      "malformed at ContextID": { forge: { ContextID: new Uint8Array(65) } },
    };
    for (const [complaint, fault] of Object.entries(faults)) {
      const [publisher, cids] = [await newPublisher(), [newCid(), newCid()]];
      await publisher.add([cids[0]], fault);
      await publisher.add([cids[1]]);
      await publisher.announce();
      await warned(complaint);
      expect(await Promise.all(cids.map(isListed))).to.deep.equal([false, false]);
    }
  });

  it("passes over entries that are missing, but keeps asking for those that come wrong", async () => {
    const [publisher, [missing, late]] = [await newPublisher(), [newCid(), newCid()]];
    publisher.serve((await publisher.add([missing])).chunk.cid, undefined);
    const { chunk } = await publisher.add([late]);
    publisher.serve(chunk.cid, "other bytes");
    await publisher.announce();
    await warned(String(chunk.cid));
    expect(await isListed(late)).to.equal(false);
    publisher.serve(chunk.cid, chunk.bytes);
    await found(late);
    expect(await isListed(missing)).to.equal(false);
  });

  it("keeps its port, its records, their removal and an unfinished announcement through a restart", async () => {
    const [publisher, [kept, removed, pending]] = [await newPublisher(), [newCid(), newCid(), newCid()]];
    await publisher.add([removed]);
    await publisher.announce();
    await found(removed);
    await publisher.add([], { IsRm: true });
    await publisher.add([kept], { ContextID: Uint8Array.of(2) });
    await publisher.announce();
    await found(kept);
    const { ad } = await publisher.add([pending]);
    publisher.serve(ad.cid, (response) => response.writeHead(500).end());
    await publisher.announce();

    const { url } = index;
    await index.stop();
    appendFileSync(join(dir, "journal.jsonl"), '{"processed":"cut off by a cra');
    publisher.serve(ad.cid, ad.bytes);
    expect((await start()).url).to.equal(url);
    await found(pending);
    expect([await isListed(kept), await isListed(removed)]).to.deep.equal([true, false]);
  });
});

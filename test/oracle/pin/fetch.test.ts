import { once } from "node:events";
import { rmSync } from "node:fs";
import { createServer } from "node:http";
import { Readable } from "node:stream";
import * as dagCbor from "@ipld/dag-cbor";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { readCar } from "../../../formats/car/read.ts";
import { LOCAL_POLICY } from "../../../oracle/network/guard.ts";
import { createHost } from "../../../oracle/network/host.ts";
import { isPermanent, pinFromNetwork } from "../../../oracle/pin/fetch.ts";
import { startPinSources } from "../../../oracle/pin/sources.ts";
import { blockOf, carOf, cidsOf, collect, dagOf, frameOf, freshStore, MiB, parentOf } from "../../store/support.ts";
import { rawBlock, sampleDag, SHARD_SIZE, streamOf } from "../../store/support.ts";
import { rejection, testLog, until } from "../../support/helpers.ts";
import { describeVectors, readVector } from "../../support/vectors.ts";
import { LOOPBACK, retrievalOver, startHelia } from "../bitswap/support.ts";
import { mixedDag, sha512Cid, WHOLE_CARS } from "./dags.ts";

describe("pinFromNetwork", () => {
  let node, sources, cleanups;

  async function startSources(options, served = node) {
    const retrieval = retrievalOver(served);
    cleanups.push(() => retrieval[Symbol.asyncDispose]());
    const defaults = { retrieval, policy: LOCAL_POLICY, gateways: [], listen: LOOPBACK, log: testLog };
    const started = await startPinSources({ ...defaults, stallMs: 60_000, ...options });
    cleanups.push(started.stop);
    return started;
  }

  beforeEach(async () => {
    node = await freshStore();
    cleanups = [node.close];
    sources = await startSources();
  });
  afterEach(async () => {
    for (const cleanup of cleanups.reverse()) await cleanup();
  });

  const pin = (root, origins, options) =>
    pinFromNetwork({ store: node.store, sources, root, origins, shardSize: SHARD_SIZE, ...options });

  async function expectPins(dag, origins, options) {
    const pinned = await pin(dag.root, origins, options);
    expect((await collect(node.store.readCar(dag.root))).equals(carOf(dag))).to.equal(true);
    return pinned;
  }

  /** Answers a CAR request with `car` and a block request with `block(cid)`: bytes, chunks, a status or a promise. */
  async function gateway({ car = 404, block = () => 404 }) {
    const requests = [];
    const server = createServer(async (request, response) => {
      const { pathname, searchParams } = new URL(request.url, "http://127.0.0.1");
      const [format, cid] = [searchParams.get("format"), pathname.split("/").at(-1)];
      requests.push({ format, cid, pathname, headers: request.headers });
      const answer = await (format === "car" ? car : block(cid));
      if (typeof answer === "number") response.writeHead(answer).end();
      else if (answer instanceof Uint8Array) response.end(answer);
      else Readable.from(answer).pipe(response);
    }).listen(0, "127.0.0.1");
    await once(server, "listening");
    cleanups.push(() => server.close().closeAllConnections());
    const { port } = server.address();
    return { url: `http://127.0.0.1:${port}`, port, requests };
  }
  const from = (blocks) => (cid) => blocks.find((block) => String(block.cid) === cid)?.bytes ?? 404;
  const never = new Promise(() => {});

  async function heliaPeer(blocks = []) {
    const helia = await startHelia();
    cleanups.push(() => helia.stop());
    for (const { cid, bytes } of blocks) await helia.blockstore.put(cid, bytes);
    return { helia, address: String(helia.libp2p.getMultiaddrs()[0]) };
  }

  async function silentPeer() {
    const host = await createHost({ policy: LOCAL_POLICY, listen: LOOPBACK });
    cleanups.push(() => host.stop());
    await host.handle("/ipfs/bitswap/1.2.0", (stream) => stream.close(), { maxInboundStreams: 1024 });
    return { host, address: String(host.getMultiaddrs()[0]) };
  }

  describe("from gateways", () => {
    for (const [order, arrange] of Object.entries({ first: (all) => all.toReversed(), last: (all) => all })) {
      it(`needs only one CAR request when the root comes ${order}`, async () => {
        const dag = mixedDag();
        const origin = await gateway({ car: carOf({ ...dag, blocks: arrange(dag.blocks) }) });
        const pinned = await expectPins(dag, [origin.url]);
        expect(origin.requests.map(({ format }) => format)).to.deep.equal(["car"]);
        expect(pinned.pieces[0].id).to.equal((await node.upload(dag)).pieces[0].id);
      });
    }

    it("asks block by block, several at a time, for what a broken CAR left out", async () => {
      const dag = sampleDag(10, 1000);
      const allAsked = Promise.withResolvers();
      const origin = await gateway({
        car: carOf({ ...dag, blocks: dag.blocks.slice(3).reverse() }).subarray(0, -10),
        block: (cid) => (
          origin.requests.length === 5 && allAsked.resolve(),
          allAsked.promise.then(() => from(dag.blocks)(cid))
        ),
      });
      await expectPins(dag, [origin.url]);
      expect(origin.requests.slice(1).map(({ cid }) => cid)).to.have.members(cidsOf(dag.blocks.slice(0, 4)));
    });

    it("puts together a DAG whose levels alternate between a gateway and a peer", async () => {
      const blocks = [rawBlock(10)];
      while (blocks.length < 6) blocks.push(parentOf([blocks.at(-1)]));
      const [even, odd] = [0, 1].map((parity) => blocks.filter((_, index) => index % 2 === parity));
      const origins = [(await gateway({ block: from(even) })).url, (await heliaPeer(odd)).address];
      await expectPins({ root: blocks.at(-1).cid, blocks }, origins);
    });

    it("understands multiaddrs, path prefixes and links to the content", async () => {
      const { root } = sampleDag(1, 10);
      const { url, port, requests } = await gateway({});
      const address = `/ip4/127.0.0.1/tcp/${port}/http`;
      const withPeer = `${address}/p2p/${sources.multiaddrs[0].split("/").at(-1)}`;
      await rejection(pin(root, [address, withPeer, `${url}/`, `${url}/ipfs/${root}`, `${url}/mirror/ipfs/`]));
      const paths = requests.filter(({ format }) => format === "car").map(({ pathname }) => pathname);
      expect(paths).to.deep.equal([...Array(4).fill(`/ipfs/${root}`), `/mirror/ipfs/${root}`]);
    });

    it("gets past sources that refuse, stall, lie, flood or never stop, and keeps nothing of theirs", async () => {
      const dag = sampleDag(4, 1000);
      function* unrelated() {
        yield carOf({ root: dag.root, blocks: [] });
        for (let seed = 0; ; seed++) yield frameOf(rawBlock(5000, seed));
      }
      function* repeating(first, chunk) {
        for (yield first; ;) yield chunk;
      }
      async function* oneByte() {
        yield Buffer.of(58);
        await never;
      }
      const forged = { root: dag.root, blocks: [{ cid: dag.root, bytes: Buffer.from("forged") }] };
      const bad = await Promise.all([
        gateway({ car: 410, block: () => 500 }),
        gateway({ car: oneByte(), block: () => never }),
        gateway({ car: carOf(forged), block: () => Buffer.from("forged") }),
        gateway({ car: unrelated(), block: () => repeating(Buffer.of(0), Buffer.alloc(65_536)) }),
        gateway({ car: repeating(carOf({ root: dag.root, blocks: [] }), frameOf(rawBlock(5000))) }),
        silentPeer(),
      ]);
      const origins = bad.map((each) => each.url ?? each.address);
      sources = await startSources({ stallMs: 700 });
      const healthy = await gateway({ car: carOf(dag), block: from(dag.blocks) });
      await expectPins(dag, [...origins, healthy.url], { maxBytes: MiB });
      expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(dag.blocks));
    });

    it("applies the address policy to origins but not to the operator's gateways", async () => {
      const dag = sampleDag(2, 100);
      const [origin, own, peer] = [
        await gateway({ car: carOf(dag) }),
        await gateway({ car: carOf(dag) }),
        await heliaPeer(dag.blocks),
      ];
      const policy = { allowPrivate: false, allowPublic: false };
      const error = await rejection(
        pin(dag.root, [origin.url, peer.address], { sources: await startSources({ policy }) }),
      );
      expect(error.message.match(/is a private address/g)).to.have.length(2);

      const gateways = [own.url.replace("//", "//me:p%40ss@")];
      await expectPins(dag, [origin.url, peer.address], { sources: await startSources({ policy, gateways }) });
      expect([origin.requests, peer.helia.libp2p.getConnections()]).to.deep.equal([[], []]);
      expect(own.requests[0].headers.authorization).to.equal(`Basic ${btoa("me:p@ss")}`);
    });
  });

  describe("over Bitswap", () => {
    it("pins every codec and hash from a Helia node", async () => {
      const dag = mixedDag();
      await expectPins(dag, [(await heliaPeer(dag.blocks)).address]);
    });

    it("pins several shards for two requests at once, and again right after losing them", async () => {
      const dag = sampleDag(40, 256 * 1024);
      const { address } = await heliaPeer(dag.blocks);
      const [pinned] = await Promise.all([expectPins(dag, [address]), expectPins(dag, [address])]);
      expect(pinned.pieces).to.have.length(2);
      expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(dag.blocks));

      node.files().forEach((file) => rmSync(file));
      await rejection(node.store.getBlock(dag.root));
      await expectPins(dag, [address]);
      expect(await node.store.isDamaged(pinned.pieces.map(({ id }) => id))).to.equal(false);
    });

    it("serves the store's blocks to a Helia node and to another of ours", async () => {
      const dag = mixedDag();
      await node.upload(dag);
      const { helia } = await heliaPeer();
      await helia.libp2p.dial(multiaddr(sources.multiaddrs[0]));
      for (const { cid, bytes } of dag.blocks) {
        expect((await collect(helia.blockstore.get(cid))).equals(bytes)).to.equal(true);
      }

      const other = await freshStore();
      cleanups.push(other.close);
      const options = { store: other.store, sources: await startSources({ listen: [] }, other) };
      expect((await pin(dag.root, sources.multiaddrs, options)).size).to.equal(carOf(dag).length);
      const lost = sampleDag(1, 10, "lost");
      await node.upload(lost);
      node.files().forEach((file) => rmSync(file));
      expect((await rejection(pin(lost.root, sources.multiaddrs, options))).message).to.contain("does not have");
    });
  });

  it("uses no network for what the store has", async () => {
    const dag = sampleDag(9, MiB);
    await node.upload(dag);
    const extra = rawBlock(10, "extra");
    const larger = dagOf([dag.blocks[0], extra]);
    const origin = await gateway({ block: from(larger.blocks) });
    expect((await expectPins(dag, [origin.url])).pieces).to.have.length(2);
    expect((await expectPins(dag, [origin.url], { shardSize: 2 * SHARD_SIZE })).pieces).to.have.length(1);
    await expectPins({ root: dag.blocks[1].cid, blocks: [dag.blocks[1]] }, [origin.url]);
    expect(origin.requests).to.deep.equal([]);
    expect((await rejection(pin(dag.root, [], { maxBytes: MiB }))).code).to.equal("too-large");

    await expectPins(larger, [origin.url]);
    expect(origin.requests.slice(1).map(({ cid }) => cid)).to.deep.equal([String(larger.root), String(extra.cid)]);
  });

  it("names the missing block and what each source did, and leaves nothing", async () => {
    const dag = sampleDag(6, MiB);
    const holed = dag.blocks.toSpliced(2, 1);
    const [partial, busy, liar, peer] = await Promise.all([
      gateway({ block: from(holed) }),
      gateway({ block: () => 503 }),
      gateway({ block: () => Buffer.from("forged") }),
      heliaPeer(),
    ]);
    const error = await rejection(
      pin(dag.root, [`${partial.url}/secret`, busy.url, liar.url, peer.address, "nonsense"]),
    );
    expect([error.code, isPermanent(error)]).to.deep.equal(["unreachable", false]);
    for (const part of [
      `block ${dag.blocks[2].cid} from ${partial.url} (it does not have the block)`,
      `${busy.url} (it answered with status 503)`,
      "do not match its hash",
      `${peer.address} (it does not have the block)`,
      "origin 5 (it is neither",
    ]) {
      expect(error.message).to.contain(part);
    }
    expect(await node.traces()).to.deep.equal([]);
    expect((await rejection(pin(dag.root, []))).message).to.contain("no origin or gateway");
  });

  it("gives every source a turn within the attempt's time", async () => {
    const stalling = await gateway({ car: never, block: () => never });
    const [silent, last] = [await silentPeer(), await gateway({})];
    const error = await rejection(pin(rawBlock(1).cid, [stalling.url, silent.address, last.url], { timeoutMs: 3000 }));
    expect(error.message).to.contain(`${stalling.url} (it stalled`).and.contain(`${silent.address} (it stalled`);
    expect(last.requests).not.to.be.empty;
    await until("the silent connection is dropped", () => silent.host.getConnections().length === 0);
  });

  it("pins one reachable CID while twenty wait, and ends those when stopped", async () => {
    const dag = sampleDag(3, 1000);
    const [stalling, silent] = [await gateway({ car: never }), await silentPeer()];
    const waiting = Array.from({ length: 20 }, (_, seed) =>
      rejection(pin(rawBlock(9, seed).cid, [seed % 2 ? stalling.url : silent.address])),
    );
    await until("they are waiting", () => stalling.requests.length === 10);
    await expectPins(dag, [(await heliaPeer(dag.blocks)).address]);
    await sources.stop();
    expect((await Promise.all(waiting)).map(({ code }) => code)).to.deep.equal(Array(20).fill("stopping"));
  });

  it("ends with the caller's signal", async () => {
    const [abort, stalling] = [new AbortController(), await gateway({ block: () => never })];
    const pinning = rejection(pin(rawBlock(1).cid, [stalling.url], { signal: abort.signal }));
    await until("it waits for a block", () => stalling.requests.length === 2);
    abort.abort();
    expect(await pinning).to.equal(abort.signal.reason);
  });

  it("stops at the size limit without fetching the rest", async () => {
    const dag = sampleDag(100, 10_000);
    const origin = await gateway({ block: from(dag.blocks) });
    expect((await rejection(pin(dag.root, [origin.url], { maxBytes: 50_000 }))).code).to.equal("too-large");
    expect(origin.requests.length).to.be.below(20);
    expect(await node.traces()).to.deep.equal([]);
    await expectPins(dag, [origin.url], { maxBytes: carOf(dag).length });
  });

  it("tells a DAG that can never be pinned from one that is out of reach", async () => {
    const broken = dagOf([blockOf(dagCbor.code, Buffer.from("junk"))]);
    const origin = await gateway({ block: from(broken.blocks) });
    for (const [root, code] of [
      [blockOf(0x78, Buffer.from("git")).cid, "unsupported-codec"],
      [sha512Cid, "unsupported-hash"],
      [broken.root, "invalid-block"],
    ]) {
      const error = await rejection(pin(root, [origin.url]));
      expect([error.code, isPermanent(error)]).to.deep.equal([code, true]);
    }
  });

  it("explains a busy port and a bad gateway setting", async () => {
    const listen = [`/ip4/127.0.0.1/tcp/${(await gateway({})).port}`];
    expect((await rejection(startSources({ listen }))).message).to.contain("the port is in use");
    expect((await rejection(startSources({ gateways: ["ftp://127.0.0.1"] }))).code).to.equal("invalid-gateway");
  });

  describeVectors("on public CAR files", () => {
    for (const via of ["a gateway", "Bitswap"]) {
      it(`makes the same pieces from ${via} as from an upload`, async () => {
        for (const name of WHOLE_CARS) {
          const car = await readCar(streamOf(readVector(name)));
          const dag = { root: car.roots[0], blocks: await Array.fromAsync(car.blocks) };
          const origin =
            via === "Bitswap" ? (await heliaPeer(dag.blocks)).address : (await gateway({ car: readVector(name) })).url;
          const { pieces } = await pin(dag.root, [origin]);
          expect(pieces[0].id, name).to.equal((await node.upload(dag)).pieces[0].id);
        }
      });
    }
  });
});

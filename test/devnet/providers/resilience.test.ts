import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { encodeDeployData } from "viem";
import { REPLICA_STATES } from "../../../chain/contracts.ts";
import { revertOf } from "../../../chain/errors.ts";
import { replicasAbi } from "../../../chain/generated/abis.ts";
import { replicasBytecode } from "../../../chain/generated/bytecode.ts";
import { minerInfo } from "../../../chain/lotus.ts";
import { sendAndWait } from "../../../chain/wallet.ts";
import { Provider } from "../../../devnet/providers/provider.ts";
import { pingPeer } from "../../../oracle/providers/wire.ts";
import { rejection, scratchFolder, testLog, until } from "../../support/helpers.ts";
import { carPiece, fetchBytes, outcome, recordOf, useDevnet, WILLING } from "./support.ts";

describe("providers through trouble", () => {
  const world = useDevnet([]);
  let nextId = 2000;
  let running = [];
  let cleanups = [];

  afterEach(async () => {
    await Promise.all(running.map((provider) => provider.stop()));
    cleanups.forEach((cleanup) => cleanup());
    [running, cleanups] = [[], []];
  });

  /** Gives a function that starts one and the same provider, each time it is called. */
  function newProvider(settings = {}) {
    const [dir, profile] = [scratchFolder(), { ...WILLING, id: nextId++, owner: 0, kind: "boost", ...settings }];
    return async (chain = world.devnet.chain) => {
      running.push(await Provider.start({ dir, profile, chain, log: testLog }));
      return running.at(-1);
    };
  }

  /** The chain, with some of a miner's calls replaced. */
  function chainWith(replacements) {
    const { rpcUrl } = world.devnet.chain;
    async function registerMiner(registration) {
      const real = await world.devnet.chain.registerMiner(registration);
      const calls = ["authenticate", "publishDeals", "proveSector"].map((name) => [name, real[name].bind(real)]);
      return { ...Object.fromEntries(calls), ...replacements(real) };
    }
    return { rpcUrl, registerMiner };
  }

  async function listening(server, port = 0) {
    await once(server.listen(port, "127.0.0.1"), "listening");
    cleanups.push(() => server.close().closeAllConnections());
    return server.address().port;
  }

  for (const call of ["publishDeals", "proveSector"]) {
    it(`does not repeat ${call} after dying before it heard the result`, async () => {
      const start = newProvider();
      let sent = 0;
      const counted = (hearsResult) =>
        chainWith((real) => ({
          [call]: async (...args) => {
            const result = await real[call](...args).finally(() => sent++);
            return hearsResult ? result : new Promise(() => undefined);
          },
        }));
      const before = await start(counted(false));
      const offer = await world.client.offer(before, await carPiece());
      await until("the message is mined", () => sent === 1);
      await before.stop();

      const { stage, dealId } = await outcome(await start(counted(true)), offer);
      expect([stage, sent]).to.deep.equal(["sealed", 1]);
      const { slots } = await world.client.read("getRequestStatus", offer.requestId);
      expect(slots.map((slot) => Number(slot.dealId))).to.deep.equal([dealId]);
    });
  }

  it("publishes the others when one deal makes a whole message fail", async () => {
    const [slow, bad, good] = [await carPiece(), await carPiece(), await carPiece()];
    const allWaiting = Promise.withResolvers<void>();
    const batchSizes = [];
    const provider = await newProvider()(
      chainWith((real) => ({
        async publishDeals(deals) {
          batchSizes.push(deals.length);
          await allWaiting.promise;
          if (deals.some(({ proposal }) => proposal.pieceCid.equals(bad.pieceCid))) throw new Error("aborted with 16");
          return real.publishDeals(deals);
        },
      })),
    );
    const offers = [];
    for (const piece of [slow, bad, good]) offers.push(await world.client.offer(provider, piece));
    await until("all are downloaded", () => provider.deals().every(({ stage }) => stage !== "accepted"));
    allWaiting.resolve();

    const deals = await Promise.all(offers.map((offer) => outcome(provider, offer)));
    expect(deals.map(({ stage }) => stage)).to.deep.equal(["sealed", "failed", "sealed"]);
    expect(deals[1].error).to.equal("aborted with 16");
    expect(batchSizes).to.include(2);
  });

  it("gives up a deal whose start passes before its sector is proven", async () => {
    const provider = await newProvider({ sealingEpochs: 10_000 })();
    const offer = await world.client.offer(provider, await carPiece());
    await until("it is published", () => recordOf(provider, offer).stage === "published");
    await world.devnet.chain.advance(10_000);
    const deal = await outcome(provider, offer);
    expect(deal.stage).to.equal("failed");
    expect(deal.error).to.match(/must be proven on chain|has left the market/);
  });

  it("faults, recovers and terminates its sectors, and drops terminated copies", async () => {
    const { lotus, account } = world.client;
    const data = encodeDeployData({ abi: replicasAbi, bytecode: replicasBytecode, args: [2880n] });
    const { contractAddress: address } = await sendAndWait(lotus, account, { data });
    const [provider, piece] = [await newProvider()(), await carPiece()];
    const { dealId, folder } = await world.client.store(provider, piece);
    async function stateAfter(action) {
      await provider.misbehave(action);
      const state = await lotus
        .readContract({ address, abi: replicasAbi, functionName: "locateDeal", args: [dealId] })
        .then(
          ([state]) => REPLICA_STATES[state],
          (error) => revertOf(error).name,
        );
      return [state, (await fetchBytes(`${provider.httpUrl}/piece/${piece.pieceCid}`)).status];
    }
    expect(await stateAfter("fault")).to.deep.equal(["faulty", 200]);
    expect(await stateAfter("recover")).to.deep.equal(["active", 200]);
    expect(await stateAfter("terminate")).to.deep.equal(["DealEnded", 404]);
    expect(existsSync(folder)).to.equal(false);
  });

  for (const kind of ["boost", "curio"]) {
    it(`as ${kind}, stays offline and corrupt across a restart, then returns at its old addresses`, async () => {
      const start = newProvider({ kind });
      const [first, piece] = [await start(), await carPiece()];
      const { peer, httpUrl } = first;
      const url = `${httpUrl}/ipfs/${piece.root}?format=raw`;
      async function expectSilence() {
        expect(await rejection(pingPeer(world.client.host, peer))).to.include({ code: "provider-unreachable" });
        expect((await rejection(fetch(url))).message).to.equal("fetch failed");
      }
      await world.client.store(first, piece);
      await first.misbehave("corrupt");
      await first.misbehave("offline");
      await expectSilence();
      await first.stop();

      const second = await start();
      await expectSilence();
      await second.misbehave("online");
      expect(await pingPeer(world.client.host, peer)).to.be.above(0);
      expect((await fetchBytes(url)).bytes)
        .to.have.length(1000)
        .and.not.deep.equal(piece.blocks[0].bytes);
    });
  }

  it("tells the chain when its old port has been taken", async () => {
    const provider = await newProvider({ kind: "curio" })();
    await provider.misbehave("offline");
    await listening(createServer(), Number(new URL(provider.httpUrl).port));
    await provider.misbehave("online");
    const { peerId, multiaddrs } = await minerInfo(world.client.lotus, provider.id);
    const peer = { peerId, multiaddrs: multiaddrs.map((bytes) => multiaddr(bytes)) };
    expect(await pingPeer(world.client.host, peer)).to.be.above(0);
  });

  it("takes contract deals only live and only if set to, and retries a failed read", async () => {
    const { rpcUrl } = world.devnet.chain;
    let readsToFail = 2;
    const flakyNode = createServer(async (request, response) => {
      const body = await text(request);
      if (body.includes("0xf4b2e4d8") && readsToFail-- > 0) return response.writeHead(503).end();
      const headers = { "content-type": "application/json" };
      const answer = await fetch(rpcUrl, { method: "POST", headers, body }).then((reply) => reply.text(), String);
      response.writeHead(200, headers).end(answer);
    }).on("upgrade", (request, socket) => {
      const node = connect(Number(new URL(rpcUrl).port), "127.0.0.1").on("error", () => socket.destroy());
      const headers = Object.entries(request.headers).map(([name, value]) => `${name}: ${value}\r\n`);
      node.write(`GET ${request.url} HTTP/1.1\r\n${headers.join("")}\r\n`);
      socket
        .on("error", () => node.destroy())
        .pipe(node)
        .pipe(socket);
    });
    const flakyUrl = Object.assign(new URL(rpcUrl), { port: await listening(flakyNode) }).href;

    const stock = await newProvider()();
    const announce = async (piece) => world.client.approve(await world.client.draft(stock, piece), [], 2);
    await announce(await carPiece());
    const listener = await newProvider({ contractDeals: true })({ ...chainWith(() => ({})), rpcUrl: flakyUrl });
    const piece = await carPiece();
    await announce(piece);

    await until("the listener seals a deal", () => listener.deals()[0]?.stage === "sealed");
    expect(listener.deals().map(({ params }) => `${params.dataRoot}`)).to.deep.equal([`${piece.root}`]);
    expect(readsToFail).to.be.below(0);
    expect(stock.deals()).to.be.empty;
  });
});

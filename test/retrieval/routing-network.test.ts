import { expect } from "chai";
import { encodeDealParams, PROTOCOLS } from "../../formats/deals/messages.ts";
import { httpTransfer } from "../../formats/deals/transfer.ts";
import { transportsOf } from "../../formats/ipni/metadata.ts";
import { createRouter } from "../../oracle/routing/router.ts";
import { carPiece, fetchBytes, outcome, startClient } from "../devnet/providers/support.ts";
import { rejection, testLog, until } from "../support/helpers.ts";
import { sharedWorld } from "./support.ts";

const [BOOST, LISTENING_BOOST, CURIO] = [1002, 1003, 1004];
const [GRAPHSYNC, GATEWAY] = ["transport-graphsync-filecoinv1", "transport-ipfs-gateway-http"];

describe("content that only a local provider holds", () => {
  let world, client;
  const pieces: any = {};

  async function unannounced(provider, piece) {
    const offer = await client.draft(provider, piece);
    await client.approve(offer, [provider]);
    const flags = { offline: false, skipIpniAnnounce: true, removeUnsealedCopy: false };
    const params = { ...offer, ...flags, transfer: httpTransfer(offer.url, offer.size) };
    await client.exchange(provider, PROTOCOLS.deal, encodeDealParams(params));
    expect(await outcome(provider, offer)).to.include({ stage: "sealed" });
  }

  /** As the starter kit makes it: the provider hears of it from the contract's event. */
  async function byContract(provider, piece) {
    await client.approve(await client.draft(provider, piece), [provider]);
    const isIt = ({ stage, params }) => stage === "sealed" && params.proposal.proposal.pieceCid.equals(piece.pieceCid);
    await until("the deal is sealed", () => provider.deals().some(isIt));
  }

  before(async () => {
    world = await sharedWorld();
    client = await startClient(world.chain);
    for (const name of [BOOST, LISTENING_BOOST, CURIO, "unannounced"]) pieces[name] = await carPiece(500, 2);
    for (const id of [BOOST, CURIO]) await client.store(world.provider(id), pieces[id]);
    await byContract(world.provider(LISTENING_BOOST), pieces[LISTENING_BOOST]);
    await unannounced(world.provider(BOOST), pieces.unannounced);
  });
  after(() => client?.close());

  async function listed(id) {
    const { MultihashResults } = await (await fetch(`${world.node.devnet.ipni}/cid/${pieces[id].root}`)).json();
    return MultihashResults[0].ProviderResults.map(({ Metadata, Provider }) => [
      Provider.ID === world.provider(id).peer.peerId ? "its peer ID" : "another peer ID",
      ...transportsOf(Buffer.from(Metadata, "base64")),
    ]);
  }

  it("is listed as Boost and Curio list it, also while the provider is offline", async () => {
    expect(await listed(LISTENING_BOOST)).to.deep.equal([["its peer ID", GRAPHSYNC]]);
    expect(await listed(CURIO)).to.deep.equal([["another peer ID", GATEWAY]]);
    await world.provider(BOOST).misbehave("offline");
    const whileOffline = await listed(BOOST).finally(() => world.provider(BOOST).misbehave("online"));
    expect(whileOffline).to.deep.equal([
      ["its peer ID", GRAPHSYNC],
      ["its peer ID", GATEWAY],
    ]);
  });

  it("comes through the node's retrieval and its gateway", async () => {
    for (const id of [BOOST, LISTENING_BOOST, CURIO]) {
      const [first, second] = pieces[id].blocks;
      expect(Buffer.from(await world.node.context.retrieval.get(first.cid))).to.deep.equal(first.bytes);
      expect((await fetchBytes(`${world.node.gateway}/ipfs/${second.cid}`)).bytes).to.deep.equal(second.bytes);
    }
  });

  it("is found by delegated routing too", async () => {
    const routers = [`${world.node.devnet.ipni}/routing/v1`];
    await using router = createRouter({ routers, providerTimeoutMs: 100_000 }, testLog);
    const { peer, httpUrl } = world.provider(BOOST);
    const [listing, ...others] = await router.find(pieces[BOOST].root, new AbortController().signal);
    expect([listing.peerId, listing.urls, others]).to.deep.equal([peer.peerId, [httpUrl], []]);
  });

  it("is not found if its deal asked not to be announced", async () => {
    const { root } = pieces.unannounced;
    expect(await fetchBytes(`${world.provider(BOOST).httpUrl}/ipfs/${root}?format=raw`)).to.include({ status: 200 });
    expect(await rejection(world.node.context.retrieval.get(root))).to.include({ code: "not-found" });
  });
});

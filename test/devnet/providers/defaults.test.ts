import { peerIdFromString } from "@libp2p/peer-id";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { Contract, JsonRpcProvider, Wallet } from "ethers";
import { callRpc, latestEpoch, marketDeal, minerInfo, minProviderCollateral } from "../../../chain/lotus.ts";
import { DEFAULT_PROFILES } from "../../../devnet/providers/profiles.ts";
import { pingPeer, queryAsk, queryHttpEndpoints } from "../../../oracle/providers/wire.ts";
import { closeEthers } from "../../support/ethers.ts";
import { rejection, until } from "../../support/helpers.ts";
import { carPiece, fetchBytes, useDevnet } from "./support.ts";

const STARTER_KIT_ABI = [
  "function makeDealProposal((bytes, uint64, bool, string, int64, int64, uint256, uint256, uint256, uint64, (string, uint64, bool, bool))) returns (bytes32)",
  "function updateActivationStatus(bytes)",
  "function pieceDeals(bytes) view returns (uint64)",
  "function pieceStatus(bytes) view returns (uint8)",
];
const DEAL_ACTIVATED = 3n;

describe("the default providers", () => {
  const world = useDevnet(undefined);

  it("are found through the chain, each with its own owner, latency and ask", async () => {
    const { lotus, host } = world.client;
    const found = await Promise.all(
      DEFAULT_PROFILES.map(async ({ id, kind, latencyMs }) => {
        const info = await minerInfo(lotus, id);
        const peer = { peerId: info.peerId, multiaddrs: info.multiaddrs.map((bytes) => multiaddr(bytes)) };
        expect(`${peer.multiaddrs[0]}`.endsWith("/ws")).to.equal(kind === "curio");
        // Each of the two timers may fire up to a millisecond early.
        expect(await pingPeer(host, peer)).to.be.above(latencyMs - 2);
        expect(await queryAsk(host, peer, id + 1)).to.equal(undefined);
        expect(await queryHttpEndpoints(host, peer)).to.deep.equal([world.provider(id).httpUrl]);
        const known = await until("identify has run", async () => {
          const record = await host.peerStore.get(peerIdFromString(peer.peerId));
          return record.metadata.has("AgentVersion") && record;
        });
        expect(Buffer.from(known.metadata.get("AgentVersion")).toString()).to.match(new RegExp(`^${kind}-`));
        return { owner: info.owner, ask: await queryAsk(host, peer, id) };
      }),
    );
    expect(new Set(found.map(({ owner }) => owner)).size).to.equal(5);
    expect(found.filter(({ ask }) => ask.price === 0n)).to.have.length(1);
    for (const { ask } of found) expect(ask.minPieceSize === 256 && ask.price <= 50_000_000n).to.equal(true);
  });

  for (const [kind, id] of Object.entries({ Boost: 1002, Curio: 1004 })) {
    it(`take a deal over libp2p as ${kind}, activate it and serve it`, async () => {
      const piece = await carPiece();
      const { stage, dealId } = await world.client.store(world.provider(id), piece);
      expect(stage).to.equal("sealed");
      const onChain = await marketDeal(world.client.lotus, dealId);
      expect(onChain).to.include({ provider: id, pieceCid: `${piece.pieceCid}` });
      expect(onChain.sector).to.be.a("number");
      const { bytes } = await fetchBytes(`${world.provider(id).httpUrl}/piece/${piece.pieceCid}`);
      expect(bytes.subarray(0, piece.bytes.length)).to.deep.equal(piece.bytes);
    });
  }

  it("take a starter-kit proposal from its event alone", async () => {
    const { lotus, origin, address } = world.client;
    const { rpcUrl, accounts } = world.devnet.chain;
    const rpc = new JsonRpcProvider(rpcUrl, undefined, { pollingInterval: 50, cacheTimeout: -1 });
    try {
      const contract = new Contract(address, STARTER_KIT_ABI, new Wallet(accounts[1].privateKey, rpc));
      const { bytes, root, pieceCid, pieceSize } = await carPiece();
      const start = (await latestEpoch(lotus)) + 10_000;
      const collateral = await minProviderCollateral(lotus, pieceSize, false);
      const source = [origin.serve(bytes).url, bytes.length, false, false];
      const request = [
        pieceCid.bytes,
        pieceSize,
        false,
        `${root}`,
        start,
        start + 600_000,
        0,
        collateral,
        0,
        1,
        source,
      ];
      await (await contract.makeDealProposal(request)).wait();

      await until("the listener seals it", () => world.provider(1003).deals()[0]?.stage === "sealed");
      await (await contract.updateActivationStatus(pieceCid.bytes)).wait();
      expect(await contract.pieceStatus(pieceCid.bytes)).to.equal(DEAL_ACTIVATED);
      expect(await marketDeal(lotus, Number(await contract.pieceDeals(pieceCid.bytes)))).to.include({ provider: 1003 });
      expect(world.provider(1003).deals()[0].params.proposal.signature.data).to.deep.equal(Uint8Array.of(0xde, 0xad));
      const takers = world.devnet.providers.filter((provider) =>
        provider.deals().some(({ params }) => params.dataRoot.equals(root)),
      );
      expect(takers.map(({ id }) => id)).to.deep.equal([1003]);
    } finally {
      closeEthers(rpc);
    }
  });

  it("take orders over RPC under any form of their ID, and refuse nonsense", async () => {
    const order = (...params) => callRpc(world.client.lotus, "Devnet.Provider", params);
    for (const id of [1000, "1000", "f01000", "t01000"]) {
      expect(await order(id, "online")).to.deep.equal({ provider: 1000, action: "online" });
    }
    expect((await rejection(order(1005, "fault"))).details).to.contain("There is no provider f01005");
    expect((await rejection(order("x", "fault"))).details).to.contain("not an actor ID");
    expect((await rejection(order(1000, "explode"))).details).to.contain("choose from fault, recover");
  });
});

// A dApp that was written for the starter kits: plain ethers, their published ABIs, and no value attached.
import { expect } from "chai";
import { Contract, hexlify, JsonRpcProvider, Wallet } from "ethers";
import { idAddress } from "../../formats/address.ts";
import { parseCid } from "../../formats/cid.ts";
import { commitToStream } from "../../formats/node/commp.ts";
import { pieceCidV1 } from "../../formats/piece.ts";
import { STARTER_AGGREGATOR, STARTER_DEAL_CLIENT } from "../contracts/support/starter-abis.ts";
import { startOrigin } from "../devnet/providers/support.ts";
import { carOf, sampleDag, streamOf } from "../store/support.ts";
import { closeEthers } from "../support/ethers.ts";
import { until } from "../support/helpers.ts";
import { DAY, gatewayWith, providersIn, startWorld } from "./support.ts";

const FREE_PROVIDER = 1003;
const DEAL_ACTIVATED = 3n;

describe("a dApp written for the starter kits", () => {
  const cars = {};
  let world, origin, rpc, dealClient, aggregator;
  before(async () => {
    origin = await startOrigin();
    const gateway = await gatewayWith(cars);
    world = await startWorld({ hunters: false, settings: { gateways: [gateway.url] } });
    const { rpc: url, contracts } = world.session.network;
    // The chain mines several times a second, faster than ethers expects of its cache and its polling.
    rpc = new JsonRpcProvider(url, undefined, { pollingInterval: 100, cacheTimeout: -1 });
    const wallet = new Wallet(world.node.accounts[3].privateKey, rpc);
    dealClient = new Contract(contracts.DealClient, STARTER_DEAL_CLIENT, wallet);
    aggregator = new Contract(contracts.PinningRequests, STARTER_AGGREGATOR, wallet);
  });
  after(async () => {
    closeEthers(rpc);
    origin.close();
    await world.stop();
  });

  /** Content that only a public gateway has. */
  function published(name) {
    const dag = sampleDag(3, 1000, name);
    cars[dag.root] = carOf(dag);
    return dag.root;
  }

  async function listen(contract, event) {
    const heard = [];
    await contract.on(event, (...args) => heard.push(args.slice(0, -1)));
    return heard;
  }

  /** Sends a request, and gives the arguments of its event. */
  async function request(method, event, ...args) {
    const { logs } = await (await aggregator[method](...args)).wait();
    return [...logs.find(({ eventName }) => eventName === event).args];
  }

  const dealsOf = async (getter, ...args) => (await aggregator[getter].staticCall(...args)).toArray(true);
  const idsOf = (deals) => deals.map(([dealId]) => dealId);

  it("has makeDealProposal heard by its listener, and sealed by the provider that asks nothing", async () => {
    const dag = sampleDag(3, 1000, "proposed");
    const [root, car] = [dag.root, carOf(dag)];
    const piece = await commitToStream(streamOf(car));
    const pieceCid = pieceCidV1(piece.root).bytes;
    const start = (await rpc.getBlockNumber()) + 3 * DAY;
    const { Min: collateral } = await rpc.send("Filecoin.StateDealProviderCollateralBounds", [piece.size, false, null]);
    const source = [origin.serve(car).url, car.length, false, false];
    const deal = [pieceCid, piece.size, false, `${root}`, start, start + 200 * DAY, 0, collateral, 0, 1, source];

    const heard = await listen(dealClient, "DealProposalCreate");
    await (await dealClient.makeDealProposal(deal)).wait();
    const [id, ...terms] = await until("the listener has the event", () => heard[0]);
    expect(terms).to.deep.equal([BigInt(piece.size), false, 0n]);
    expect([...(await dealClient.pieceRequests(pieceCid))]).to.deep.equal([id, true]);
    expect((await dealClient.getDealByIndex((await dealClient.dealRequestIdx(id))[0])).label).to.equal(`${root}`);

    const dealId = await until("the deal is published", () => dealClient.pieceDeals(pieceCid));
    await until("the market has it sealed", async () => {
      const { State } = await rpc.send("Filecoin.StateMarketStorageDeal", [Number(dealId), null]);
      return State.SectorStartEpoch >= 0;
    });
    await (await dealClient.updateActivationStatus(pieceCid)).wait();
    expect(await dealClient.pieceStatus(pieceCid)).to.equal(DEAL_ACTIVATED);
    expect([...(await dealClient.getProviderSet(pieceCid))]).to.deep.equal([hexlify(idAddress(FREE_PROVIDER)), true]);
    expect(heard).to.have.length(1);
  });

  describe("that submits CIDs", () => {
    let cids, completions, submitted, kept;
    before(async () => {
      const { shards } = await world.upload(sampleDag(3, 1000, "uploaded"));
      cids = [published("submitted"), parseCid(shards[0].pieceCid), published("kept")].map(({ bytes }) => bytes);
      completions = await listen(aggregator, "CompleteAggregatorRequest");
      submitted = [];
      for (const cid of cids.slice(0, 2)) submitted.push(await request("submit", "SubmitAggregatorRequest", cid));
      kept = await request("submitRaaS", "SubmitAggregatorRequestWithRaaS", cids[2], 2, 4, 40);
    });

    async function completed(id, count) {
      const dealIds = () => completions.flatMap(([requestId, dealId]) => (requestId === id ? [dealId] : []));
      await until(`request ${id} has ${count} deals`, () => dealIds().length >= count);
      return dealIds();
    }

    it("has submit completed for a payload CID, and for the piece CID of uploaded bytes", async () => {
      expect(submitted).to.deep.equal([
        [1n, hexlify(cids[0])],
        [2n, hexlify(cids[1])],
      ]);
      expect([...(await aggregator.getAllCIDs())]).to.deep.equal(cids.map((cid) => hexlify(cid)));
      for (const [id, cid] of submitted) {
        const dealIds = await completed(id, 2);
        const deals = await dealsOf("getAllDeals", cid);
        expect(idsOf(deals)).to.have.members(dealIds);
        expect(await dealsOf("getActiveDeals", cid)).to.deep.equal(deals);
        expect(await dealsOf("getExpiringDeals", cid, 40)).to.deep.equal([]);
        expect(await dealsOf("getExpiringDeals", cid, 1300 * DAY)).to.deep.equal(deals);
        for (const [dealId, minerId] of deals) {
          const { Proposal } = await rpc.send("Filecoin.StateMarketStorageDeal", [Number(dealId), null]);
          expect(Proposal.Provider.slice(1)).to.equal(`0${minerId}`);
        }
      }
    });

    it("gets two copies from submitRaaS, and a repair once one is faulty for more than four epochs", async () => {
      const [id, cid, ...terms] = kept;
      expect([cid, ...terms]).to.deep.equal([hexlify(cids[2]), 2n, 4n, 40n]);
      await completed(id, 2);
      const [[faultyDeal, faultyMiner], [soundDeal]] = await dealsOf("getActiveDeals", cid);

      const faultAt = await rpc.getBlockNumber();
      await world.provider(Number(faultyMiner)).misbehave("fault");
      expect(idsOf(await dealsOf("getActiveDeals", cid)))
        .to.include(soundDeal)
        .and.not.include(faultyDeal);
      await world.reach(Number(id), (order) => providersIn(order, "faulty").length === 1);
      await world.chain.advance(5);
      const [, , newDeal] = await completed(id, 3);

      // The oracle's own threshold is a week.
      expect((await rpc.getBlockNumber()) - faultAt).to.be.below(DAY);
      expect(idsOf(await dealsOf("getActiveDeals", cid))).to.deep.equal([soundDeal, newDeal]);
      expect(idsOf(await dealsOf("getAllDeals", cid))).to.deep.equal([faultyDeal, soundDeal, newDeal]);
    });
  });
});

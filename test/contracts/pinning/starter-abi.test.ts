import { expect } from "chai";
import { Contract, Interface } from "ethers";
import { DAY, MIN_DEAL_DURATION } from "../../support/actors.ts";
import { describeVectors, readJsonVector } from "../../support/vectors.ts";
import { aggregateOf, pieceCid, somePiece, verifierData, WHOLE } from "../support/pieces.ts";
import { STARTER_AGGREGATOR, STARTER_DEAL_CLIENT } from "../support/starter-abis.ts";
import { PAYLOAD, Phase, PIECE, resetWorld, State, world } from "../support/world.ts";

const { miners, pins, client, funder, other, oracle, seal, pin, refunded } = world;
const dApp = new Contract(pins.target, STARTER_AGGREGATOR, funder);
const aggregator = dApp.connect(oracle);
const fails = (call, error) => expect(call).to.be.revertedWithCustomError(pins, error);

const complete = (id, { dealId, miner }, { proof = WHOLE, piece = PIECE, as = aggregator } = {}) =>
  as.complete(id, dealId, miner.id, proof, verifierData(piece));

describe("PinningRequests: the starter kit's ABI", () => {
  beforeEach(resetWorld);

  it("has every call and event of both starter kits, with the same results and indexed arguments", () => {
    const shape = (fragment) => [
      (fragment.outputs ?? []).map((output) => output.format()),
      fragment.inputs.map((input) => Boolean(input.indexed)),
    ];
    for (const [contract, abi] of [
      [pins, STARTER_AGGREGATOR],
      [client, STARTER_DEAL_CLIENT],
    ]) {
      for (const theirs of new Interface(abi).fragments) {
        const ours = contract.interface.fragments.find((each) => each.name && each.format() === theirs.format());
        expect(shape(ours), theirs.name).to.deep.equal(shape(theirs));
      }
    }
  });

  it("takes a free submission through to a deal in an aggregate", async () => {
    expect(await dApp.submit.staticCall(PAYLOAD)).to.equal(1);
    await expect(dApp.submit(PAYLOAD)).to.emit(dApp, "SubmitAggregatorRequest").withArgs(1, PAYLOAD);
    const aggregate = aggregateOf([somePiece(1), PIECE]);
    const deal = await seal(miners[0], aggregate);

    const args = [1, deal.dealId, miners[0].id, aggregate.proofs[1], verifierData(PIECE)];
    expect(await aggregator.complete.staticCall(...args)).to.deep.equal([pieceCid(aggregate), aggregate.size]);
    await expect(aggregator.complete(...args))
      .to.emit(dApp, "CompleteAggregatorRequest")
      .withArgs(1, deal.dealId);
    expect(await dApp.getAllCIDs()).to.deep.equal([PAYLOAD]);
    expect(await dApp.getAllDeals(PAYLOAD)).to.deep.equal([[deal.dealId, miners[0].id]]);
    expect(await dApp.getActiveDeals.staticCall(PAYLOAD)).to.deep.equal([[deal.dealId, miners[0].id]]);
    expect((await pins.getRequest(1)).phase).to.equal(Phase.Accepted);
  });

  it("spreads attached value over two copies of 180 days, and refunds the remainder", async () => {
    await pins.connect(funder).submit(PAYLOAD, { value: 7 * 2 * MIN_DEAL_DURATION + 11 });
    const { replicas, duration, rate } = (await pins.getRequest(1)).terms;
    expect([replicas, duration, rate]).to.deep.equal([2, MIN_DEAL_DURATION, 7]);
    expect(await refunded(1)).to.equal(11);
  });

  it("refuses RaaS parameters that would wrap to valid ones", async () => {
    for (const copies of [0, 17, 258]) await fails(dApp.submitRaaS(PAYLOAD, copies, 4, 40), "InvalidReplicaCount");
    await fails(dApp.submitRaaS(PAYLOAD, 2, 2n ** 64n, 40), "InvalidThreshold");
    await fails(dApp.submitRaaS(PAYLOAD, 2, 4, 2n ** 64n), "InvalidThreshold");
  });

  it("completes once for each copy, and takes a repeat quietly", async () => {
    await dApp.submit(PAYLOAD);
    const deals = [await seal(miners[0]), await seal(miners[1]), await seal(miners[2])];
    await complete(1, deals[0]);
    await expect(complete(1, deals[0])).not.to.emit(dApp, "CompleteAggregatorRequest");
    await complete(1, deals[1]);
    await fails(complete(1, deals[2]), "NoVacantSlot");
    expect(await pins.copiesOf(1)).to.equal(2);
  });

  it("finds the shard that a completion is for", async () => {
    const id = await pin({ pieces: [somePiece(1), PIECE] });
    await expect(complete(id, await seal(miners[0])))
      .to.emit(pins, "ReplicaBound")
      .withArgs(id, 1, 0, 1);
  });

  it("does not complete with a faulty sector", async () => {
    await dApp.submit(PAYLOAD);
    const deal = await seal(miners[0]);
    await miners[0].fault();
    await fails(complete(1, deal), "ReplicaNotActive").withArgs(1, State.Faulty);
  });

  it("lists a deal once for all the requests for its CID", async () => {
    const deal = await seal(miners[0]);
    for (const id of [await pin(), await pin()]) await complete(id, deal);
    expect(await dApp.getAllDeals(PAYLOAD)).to.have.length(1);
    expect(await dApp.getExpiringDeals.staticCall(PAYLOAD, 2n ** 64n - 1n)).to.have.length(1);
    expect(await dApp.getExpiringDeals.staticCall(PAYLOAD, 100 * DAY)).to.have.length(0);
  });

  it("does not let someone who is their own oracle list junk under another's CID", async () => {
    const junk = somePiece("junk");
    const id = await pin({ from: other, oracle: other.address, pieces: [junk] });
    await complete(id, await seal(miners[0], junk), { piece: junk, as: dApp.connect(other) });
    expect(await pins.copiesOf(id)).to.equal(1);
    expect(await dApp.getAllDeals(PAYLOAD)).to.deep.equal([]);
  });

  describeVectors("public vectors", () => {
    it("has the published selectors and topics", () => {
      const { selectors, eventTopics } = readJsonVector("chain/methods-and-selectors.json");
      const published = { ...selectors, ...eventTopics };
      for (const { type, name } of dApp.interface.fragments) {
        const ours = type === "event" ? pins.interface.getEvent(name) : pins.interface.getFunction(name);
        expect(ours.selector ?? ours.topicHash, name).to.equal(published[ours.format()]);
      }
    });
  });
});

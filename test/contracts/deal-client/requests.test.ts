import { decode } from "cborg";
import { expect } from "chai";
import { Contract, getBytes, hexlify, id as keccakOf, ZeroHash } from "ethers";
import { decodeProposal } from "../../../formats/deals/proposal.ts";
import { DAY, filecoinAddress, MIN_DEAL_DURATION } from "../../support/actors.ts";
import { describeVectors, readJsonVector } from "../../support/vectors.ts";
import { GIB, payloadCid, pieceCid } from "../support/pieces.ts";
import { STARTER_DEAL_CLIENT } from "../support/starter-abis.ts";
import { dealCost, eventsOf, PIECE, resetWorld, Status, world } from "../support/world.ts";

const { actors, miners, client, funder, other, stranger, dealRequest, propose, publish } = world;
const [miner] = miners;
const CID = pieceCid(PIECE);
const fails = (call, error) => expect(call).to.be.revertedWithCustomError(client, error);

describe("DealClient: requests", () => {
  beforeEach(resetWorld);

  it("takes a dApp that knows only the starter kit's ABI from request to active deal", async () => {
    const starter = new Contract(client.target, STARTER_DEAL_CLIENT, funder);
    const deal = await dealRequest({ storage_price_per_epoch: 0n, client_collateral: 0n });
    expect(await starter.pieceStatus(CID)).to.equal(Status.None);
    expect(await starter.getProposalIdSet(CID)).to.deep.equal([ZeroHash, false]);

    const { logs } = await (await starter.makeDealProposal(deal)).wait();
    const { args, topics } = logs.find((log) => log.eventName === "DealProposalCreate");
    expect(args).to.deep.equal([topics[1], PIECE.size, false, 0]);
    expect(await starter.getProposalIdSet(CID)).to.deep.equal([args.id, true]);
    expect(await starter.dealsLength()).to.equal(1);
    expect((await starter.getDealByIndex(0)).label).to.equal(deal.label);
    expect(await starter.pieceStatus(CID)).to.equal(Status.Submitted);
    expect(await starter.getProviderSet(CID)).to.deep.equal(["0x", false]);

    const dealId = await publish(miner, { proposal: await starter.getDealProposal(args.id) });
    expect(await starter.pieceDeals(CID)).to.equal(dealId);
    expect(await starter.pieceStatus(CID)).to.equal(Status.Published);
    expect(await starter.getProviderSet(CID)).to.deep.equal(["0x00e807", true]);

    await miner.proveSector([dealId]);
    await starter.updateActivationStatus(CID);
    expect(await starter.pieceStatus(CID)).to.equal(Status.Activated);
  });

  it("has the getters of the starter kit's public variables", async () => {
    const starter = new Contract(client.target, STARTER_DEAL_CLIENT, other);
    await propose();
    const { id, proposal } = await propose({ from: other });
    await publish(miner, { proposal });
    expect(await starter.dealRequestIdx(id)).to.deep.equal([1, true]);
    expect(await starter.dealRequestIdx(ZeroHash)).to.deep.equal([0, false]);
    expect(await starter.dealRequests(1)).to.deep.equal(await starter.getDealByIndex(1));
    expect(await starter.pieceRequests(CID)).to.deep.equal([id, true]);
    expect(await starter.pieceProviders(CID)).to.deep.equal(["0x00e807", true]);
  });

  it("gives Boost the proposal with a text label and no provider, as often as it asks", async () => {
    const { id, deal, proposal } = await propose();
    const { pieceCid: cid, ...fields } = decodeProposal(getBytes(proposal));
    expect(hexlify(cid.bytes)).to.equal(CID);
    expect(fields).to.deep.equal({
      pieceSize: PIECE.size,
      verified: false,
      client: filecoinAddress(await client.vaultOf(funder)),
      provider: Uint8Array.of(0, 0),
      label: deal.label,
      startEpoch: deal.start_epoch,
      endEpoch: deal.end_epoch,
      pricePerEpoch: deal.storage_price_per_epoch,
      providerCollateral: deal.provider_collateral,
      clientCollateral: deal.client_collateral,
    });
    await actors.advance(100);
    expect(await client.getDealProposal(id)).to.equal(proposal);
  });

  it("gives Boost the location, the size and both flags", async () => {
    for (const params of [
      ["https://example.org/a", 2000, true, false],
      ["u".repeat(2048), 2 ** 35, false, true],
    ]) {
      const { id } = await propose({ extra_params: params });
      expect(decode(getBytes(await client.getExtraParams(id)))).to.deep.equal(params);
    }
  });

  it("passes the verified flag to the event and the market", async () => {
    const deal = await dealRequest({ verified_deal: true });
    const sent = client.makeDealProposal(deal, { value: dealCost(deal) });
    const [{ id, verified }] = await eventsOf(sent, client, "DealProposalCreate");
    expect(verified).to.equal(true);
    const dealId = await publish(miner, { proposal: await client.getDealProposal(id) });
    expect((await actors.read(5, "GetDealVerified", dealId)).result).to.equal(true);
  });

  it("keeps each funder's request for a piece apart, and shows others the first funder's", async () => {
    const [first, second] = [await propose(), await propose({ from: other })];
    const idSeenBy = async (caller) => (await client.connect(caller).getProposalIdSet(CID)).requestId;
    expect(await Promise.all([funder, other, stranger].map(idSeenBy))).to.deep.equal([first.id, second.id, first.id]);
    expect(await client.requestIdAt(1)).to.equal(second.id);
    expect((await client.getDealRequest(second.id)).start_epoch).to.equal(second.deal.start_epoch);
  });

  it("reports the furthest of a request's deals for its piece", async () => {
    const request = await propose({ copies: 3 });
    const dealIds = [];
    for (const each of miners.slice(0, 3)) dealIds.push(await publish(each, request));
    const furthest = async () => {
      await client.updateActivationStatus(CID);
      return [await client.pieceDeals(CID), await client.pieceStatus(CID)];
    };
    await miners[1].proveSector([dealIds[1]]);
    expect(await furthest()).to.deep.equal([dealIds[1], Status.Activated]);
    await miners[1].terminate();
    expect(await furthest()).to.deep.equal([dealIds[2], Status.Published]);
    await actors.advance(DAY);
    expect(await furthest()).to.deep.equal([dealIds[0], Status.Terminated]);
  });

  it("refuses the same request twice, and equal terms for the same provider while the first is open", async () => {
    const { id, deal, cost } = await propose({ providers: [miner] });
    const ask = (providers) => client.connect(funder).proposeDeals(deal, 1, providers, { value: cost });
    await fails(ask([miner.id]), "DealRequestExists").withArgs(id);
    await fails(ask([miners[1].id, miner.id]), "DealRequestExists").withArgs(id);
    await expect(ask([miners[1].id])).to.emit(client, "DealProposalCreate");
    await client.connect(funder).cancel(id);
    await expect(ask([miners[2].id, miner.id])).to.emit(client, "DealProposalCreate");
  });

  it("names a request that does not exist", async () => {
    for (const name of ["getDealProposal", "getExtraParams", "getRequestStatus", "refresh", "settle", "cancel"]) {
      await fails(client[name](keccakOf("none")), "DealRequestUnknown");
    }
    await fails(client.updateActivationStatus(CID), "DealRequestUnknown");
  });

  const tooMuch = 2n * 10n ** 27n + 1n;
  const ids = (count) => Array.from({ length: count }, (_, number) => number + 1);
  for (const [what, error, changes, copies = 1, providers = []] of [
    ["a payload CID as the piece", "NotPieceCid", { piece_cid: payloadCid(0) }],
    ["a size that is no power of two", "InvalidPieceSize", { piece_size: 2032 }],
    ["a size below 128", "InvalidPieceSize", { piece_size: 64 }],
    ["a size above any sector's", "InvalidPieceSize", { piece_size: 128 * GIB }],
    ["a label of 257 bytes", "LabelTooLong", { label: "x".repeat(257) }],
    ["a label of 10 KiB", "LabelTooLong", { label: "x".repeat(10_240) }],
    ["a location of 2,049 bytes", "LocationTooLong", { extra_params: ["x".repeat(2049), 1, false, false] }],
    ["a start in the past", "StartEpochPassed", { lead: 0 }],
    ["a negative start", "StartEpochPassed", { start_epoch: -1 }],
    ["a term under 180 days", "InvalidDealDuration", { duration: MIN_DEAL_DURATION - 1 }],
    ["a term over 1,278 days", "InvalidDealDuration", { duration: 1278 * DAY + 1 }],
    ["the lowest end there is", "InvalidDealDuration", { end_epoch: -(2n ** 63n) }],
    ["a price above all FIL", "AmountTooLarge", { storage_price_per_epoch: tooMuch }],
    ["a provider collateral above all FIL", "AmountTooLarge", { provider_collateral: tooMuch }],
    ["a client collateral above all FIL", "AmountTooLarge", { client_collateral: tooMuch }],
    ["no replicas", "InvalidReplicaCount", {}, 0],
    ["17 replicas", "InvalidReplicaCount", {}, 17],
    ["more replicas than providers", "InvalidReplicaCount", {}, 3, ids(2)],
    ["33 providers", "InvalidProviderList", {}, 1, ids(33)],
    ["provider zero", "InvalidProviderList", {}, 1, [0]],
    ["a provider listed twice", "InvalidProviderList", {}, 2, [7, 7]],
  ]) {
    it(`refuses ${what}`, async () => fails(client.proposeDeals(await dealRequest(changes), copies, providers), error));
  }

  it("takes a request at every upper limit, and the market publishes it", async () => {
    const providers = [miner, ...ids(31).map((id) => ({ id }))];
    const request = await propose({ label: "x".repeat(256), duration: 1278 * DAY, copies: 16, providers });
    expect(await publish(miner, request)).to.equal(1);
  });

  describeVectors("public vectors", () => {
    it("has the selectors and the topic that Boost and dApps use", () => {
      const { selectors, eventTopics } = readJsonVector("chain/methods-and-selectors.json");
      for (const name of ["makeDealProposal", "getDealProposal", "getExtraParams"]) {
        const fragment = client.interface.getFunction(name);
        expect(fragment.selector).to.equal(selectors[fragment.format()]);
      }
      const event = client.interface.getEvent("DealProposalCreate");
      expect(event.topicHash).to.equal(eventTopics[event.format()]);
    });

    it("writes the extra parameters byte for byte", async () => {
      const { messages } = readJsonVector("wire/constructed-mk12.json");
      const { hex, decoded } = messages.find(({ type }) => type === "ContractParamsVersion1");
      expect(await client.getExtraParams((await propose({ extra_params: decoded })).id)).to.equal(`0x${hex}`);
    });
  });
});

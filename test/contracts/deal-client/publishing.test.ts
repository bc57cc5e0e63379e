import { expect } from "chai";
import { getBytes, toUtf8Bytes } from "ethers";
import { CID } from "multiformats/cid";
import { idAddress } from "../../../formats/address.ts";
import { encodeProposal } from "../../../formats/deals/proposal.ts";
import { actorId, filecoinAddress, MARKET, methodNumber } from "../../support/actors.ts";
import { describeVectors, readJsonVector } from "../../support/vectors.ts";
import { pieceCid, somePiece, WHOLE } from "../support/pieces.ts";
import { authenticate, notify, offer } from "../support/proposals.ts";
import { PIECE, resetWorld, Status, world } from "../support/world.ts";

const { ethers, actors, miners, client, replicas, funder, other, stranger, propose, publish, at } = world;
const [first, second, third] = miners;
const [DATACAP_ACTOR, ILLEGAL_ARGUMENT] = [7, 16];

const statusOf = (request) => client.getRequestStatus(request.id);
const vaultOf = async (owner) => ethers.getContractAt("DealVault", await client.vaultOf(owner));

describe("DealClient: publishing", () => {
  beforeEach(resetWorld);

  it("answers the market's authentication with CBOR true, and records the deal", async () => {
    const request = await propose();
    const params = [new Uint8Array(), encodeProposal(offer(request, first))];
    const to = await vaultOf(funder);
    const reply = await actors.call({ from: MARKET, to, method: "AuthenticateMessage", params, readOnly: true });
    expect(reply).to.include({ exit: 0, result: true });

    const { ids, hash } = await first.publishDeals([request.proposal]);
    await expect(hash).to.emit(client, "DealPublished").withArgs(request.id, ids[0], first.id);
    expect((await statusOf(request)).slots).to.deep.equal([[ids[0], first.id, Status.Published]]);
  });

  it("knows its vault by ID as well as by f410 address", async () => {
    const request = await propose();
    const byId = offer(request, first, { client: idAddress(Number(actorId(await vaultOf(funder)))) });
    expect((await first.publishDeals([byId])).ids).to.have.length(1);
  });

  for (const [field, alter, how = "changed"] of [
    ["pieceCid", () => CID.decode(getBytes(pieceCid(somePiece("other"))))],
    ["pieceSize", (size) => size / 2],
    ["verified", (verified) => !verified],
    ["client", () => filecoinAddress(client)],
    ["provider", () => idAddress(second.id)],
    ["label", (label) => `${label}a`],
    ["label", toUtf8Bytes, "as bytes"],
    ["startEpoch", (epoch) => epoch - 1],
    ["endEpoch", (epoch) => epoch + 1],
    ["pricePerEpoch", (price) => price + 1n, "raised"],
    ["pricePerEpoch", (price) => price - 1n, "lowered"],
    ["providerCollateral", (amount) => amount + 1n],
    ["clientCollateral", (amount) => amount + 1n],
  ]) {
    it(`reverts at authentication and at notification for a proposal with ${field} ${how}`, async () => {
      const genuine = offer(await propose({ providers: [first] }), first);
      const altered = { ...genuine, [field]: alter(genuine[field]) };
      expect(await authenticate(altered)).to.equal("ProposalNotRequested");
      expect(await notify(altered, 1)).to.equal("ProposalNotRequested");
      expect(await authenticate(genuine)).to.equal(undefined);
    });
  }

  it("does not let one funder's request spend another's escrow", async () => {
    const request = await propose({ from: other });
    await client.connect(funder).addBalance(request.cost, { value: request.cost });
    const redirected = offer(request, first, { client: filecoinAddress(await vaultOf(funder)) });
    expect(await authenticate(redirected)).to.equal("ProposalNotRequested");
    expect(await authenticate(offer(request, first))).to.equal("ProposalNotRequested");
    expect((await first.publishDeals([redirected])).exit).to.equal(ILLEGAL_ARGUMENT);
  });

  it("gives one slot to one of two providers that both passed authentication", async () => {
    const request = await propose({ value: 10n ** 18n });
    const offers = [first, second].map((miner) => offer(request, miner));
    expect(await Promise.all(offers.map((each) => authenticate(each)))).to.deep.equal([undefined, undefined]);
    const dealId = await publish(first, request);
    expect(await publish(second, request)).to.equal(undefined);
    expect(await authenticate(offers[1])).to.equal("AllSlotsTaken");
    expect(await notify(offers[1], dealId + 1)).to.equal("AllSlotsTaken");
    expect((await statusOf(request)).openSlots).to.equal(0);
    expect((await client.escrowOf(funder)).locked).to.equal(request.cost);
  });

  it("gives each replica to another provider", async () => {
    const request = await propose({ copies: 2, value: 10n ** 18n });
    const dealId = await publish(first, request);
    // An early settlement makes the market forget the proposal, so that only our check stops a replay.
    await first.proveSector([dealId]);
    await actors.settle([dealId]);
    expect(await authenticate(offer(request, first))).to.equal("ProviderHasSlot");
    expect(await publish(first, request)).to.equal(undefined);
    await publish(second, request);
    expect(await publish(third, request)).to.equal(undefined);
    expect((await statusOf(request)).slots.map((slot) => slot.provider)).to.deep.equal([first.id, second.id]);
  });

  it("admits only listed providers", async () => {
    const request = await propose({ providers: [second, third] });
    expect(await publish(first, request)).to.equal(undefined);
    expect(await publish(third, request)).to.equal(1);
    expect((await statusOf(request)).providers).to.deep.equal([second.id, third.id]);
  });

  it("prefers the request that names a provider, and falls back to an equal one for any when that is full", async () => {
    const named = await propose({ providers: [first, second] });
    const { start_epoch, end_epoch } = named.deal;
    const forAny = await propose({ start_epoch, end_epoch });
    await publish(first, named);
    await publish(second, forAny);
    expect((await statusOf(named)).slots).to.deep.equal([[1, first.id, Status.Published]]);
    expect((await statusOf(forAny)).slots).to.deep.equal([[2, second.id, Status.Published]]);
  });

  it("admits a deal at the start epoch and none after it", async () => {
    const request = await propose({ copies: 2 });
    await at(request.deal.start_epoch);
    expect(await publish(first, request)).to.equal(1);
    await actors.advance(1);
    expect(await authenticate(offer(request, second))).to.equal("DealRequestNotOpen");
  });

  it("admits no deal once the funder has cancelled, and lets a published one run on", async () => {
    const request = await propose({ copies: 2 });
    const dealId = await publish(first, request);
    await expect(client.cancel(request.id)).to.be.revertedWithCustomError(client, "NotFunder");
    const cancel = () => client.connect(funder).cancel(request.id);
    await expect(cancel()).to.emit(client, "DealRequestClosed").withArgs(request.id, false);
    await expect(cancel()).not.to.emit(client, "DealRequestClosed");
    expect(await authenticate(offer(request, second))).to.equal("DealRequestNotOpen");
    await first.proveSector([dealId]);
    await expect(client.refresh(request.id)).to.emit(client, "DealActivated").withArgs(request.id, dealId);
    await expect(client.refresh(request.id)).not.to.emit(client, "DealActivated");
  });

  it("reopens the slot of a deal that is terminated before its start, and of no other", async () => {
    const request = await propose({ copies: 3 });
    const dealIds = [];
    for (const miner of [first, second, third]) {
      dealIds.push(await publish(miner, request));
      await miner.proveSector(dealIds.slice(-1));
    }
    await client.refresh(request.id);
    await second.terminate();
    await expect(client.refresh(request.id)).to.emit(client, "DealEnded").withArgs(request.id, dealIds[1], true);
    expect(await client.escrowOf(funder)).to.deep.equal([0, request.cost, 2n * request.cost]);
    const replacement = await publish(miners[3], request);
    expect((await statusOf(request)).slots).to.deep.equal([
      [dealIds[0], first.id, Status.Activated],
      [replacement, miners[3].id, Status.Published],
      [dealIds[2], third.id, Status.Activated],
    ]);
  });

  it("never counts or pays a deal that missed its start, and takes a new one with fresh epochs", async () => {
    const request = await propose({ lead: 10 });
    const dealId = await publish(first, request);
    const escrowBefore = (await actors.marketBalance(first)).balance;
    await actors.advance(11);
    await expect(replicas.enterDeal(dealId, "0x")).to.be.revertedWithCustomError(replicas, "DealNotSealed");
    await expect(client.settle(request.id)).to.emit(client, "DealEnded").withArgs(request.id, dealId, false);
    await expect(replicas.enterDeal(dealId, "0x")).to.be.revertedWithCustomError(replicas, "DealEnded");
    expect((await actors.marketBalance(first)).balance).to.equal(escrowBefore - request.deal.provider_collateral);

    const replacement = await publish(second, await propose({ value: 0n }));
    await second.proveSector([replacement]);
    await replicas.enterDeal(replacement, "0x");
    expect(await replicas.holds(1, PIECE, WHOLE)).to.equal(true);
  });

  describe("a vault", () => {
    let request, vault;

    beforeEach(async () => {
      request = await propose();
      vault = await vaultOf(funder);
    });

    it("takes each callback only from its actor", async () => {
      for (const method of ["AuthenticateMessage", "MarketNotifyDeal", "Receive"]) {
        const call = vault.handle_filecoin_method(methodNumber(method), 0x51, "0x");
        await expect(call).to.be.revertedWithCustomError(vault, "VaultWrongCaller");
      }
      const { revert } = await actors.call({ from: MARKET, to: vault, method: "Receive", params: [] });
      expect(vault.interface.parseError(revert).name).to.equal("VaultWrongCaller");
    });

    it("refuses methods that it does not know", async () => {
      const call = vault.handle_filecoin_method(methodNumber("SectorContentChanged"), 0x51, "0x80");
      await expect(call).to.be.revertedWithCustomError(vault, "VaultUnhandledMethod");
    });

    it("accepts DataCap", async () => {
      const params = [Number(methodNumber("FRC46")), new Uint8Array()];
      const { exit, data, hash } = await actors.call({ from: DATACAP_ACTOR, to: vault, method: "Receive", params });
      expect([exit, data.length]).to.deep.equal([0, 0]);
      await expect(hash).to.emit(client, "ReceivedDataCap");
    });

    it("is the only one that may pass callbacks on for its funder", async () => {
      const proposal = encodeProposal(offer(request, first));
      for (const caller of [stranger, funder].map((account) => client.connect(account))) {
        await expect(caller.authenticateDeal(funder, proposal)).to.be.revertedWithCustomError(client, "NotVault");
        await expect(caller.recordDeal(funder, proposal, 1)).to.be.revertedWithCustomError(client, "NotVault");
        await expect(caller.recordDataCap(funder)).to.be.revertedWithCustomError(client, "NotVault");
      }
    });

    describeVectors("public vectors", () => {
      it("reads the market's callbacks as far as the proposal, which nobody here has requested", async () => {
        const { vectors } = readJsonVector("chain/derived-cbor.json");
        for (const method of ["AuthenticateMessage", "MarketNotifyDeal"]) {
          const cbor = getBytes(`0x${vectors.find(({ type }) => type === `${method} params`).cborHex}`);
          const { revert } = await actors.call({ from: MARKET, to: vault, method, cbor });
          expect(client.interface.parseError(revert).name).to.be.oneOf(["ProposalNotRequested", "UnknownAddress"]);
        }
      });
    });
  });
});

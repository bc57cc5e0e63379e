/** One test for each known defect of the starter contracts whose ABIs we keep. */
import { expect } from "chai";
import { DAY, filecoinAddress } from "../support/actors.ts";
import { aggregateOf, payloadCid, pieceCid, somePiece, verifierData, WHOLE } from "./support/pieces.ts";
import { authenticate, offer } from "./support/proposals.ts";
import { claim, PAYLOAD, payee, PIECE, RATE, resetWorld, Status, TERM, world } from "./support/world.ts";

const { ethers, actors, miners, client, pins, replicas, funder, oracle, stranger, balanceOf } = world;
const { propose, publish, seal, store, pin, accepted, report, at, proveUntil, earned } = world;
const [first, second, third] = miners;

const listed = (...deals) => deals.map(({ dealId, miner }) => [dealId, miner.id]);
const complete = (id, { dealId, miner }, { proof = WHOLE, piece = PIECE, from = oracle } = {}) =>
  pins.connect(from).complete(id, dealId, miner.id, proof, verifierData(piece));

describe("Holes of the starter contracts", () => {
  beforeEach(resetWorld);

  describe("deal-making kit", () => {
    it("a provider cannot change the size, the term, the label or its collateral", async () => {
      const request = await propose({ value: 10n ** 18n });
      const { pieceSize, startEpoch, endEpoch, providerCollateral } = offer(request, first);
      const altered = [
        { pieceSize: pieceSize / 2 },
        { startEpoch: startEpoch - 1 },
        { endEpoch: endEpoch + 100 * DAY },
        { label: "other" },
        { providerCollateral: providerCollateral + 1n },
      ].map((changes) => offer(request, first, changes));
      const { ids, dropped } = await first.publishDeals([...altered, offer(request, first)]);
      expect({ ids, dropped }).to.deep.equal({ ids: [1], dropped: [0, 1, 2, 3, 4] });
    });

    it("a provider that publishes and never seals blocks neither a second replica nor a retry", async () => {
      const request = await propose({ copies: 2, lead: 20 });
      await publish(first, request);
      await second.proveSector([await publish(second, request)]);
      await actors.advance(20);
      await client.settle(request.id);
      const { slots } = await client.getRequestStatus(request.id);
      expect(slots.map((slot) => slot.status)).to.deep.equal([Status.Terminated, Status.Activated]);
      expect(await publish(third, await propose({ value: 0n, providers: [third] }))).to.equal(3);
    });

    it("a dead deal does not stay activated", async () => {
      await seal(first);
      await client.updateActivationStatus(pieceCid(PIECE));
      expect(await client.pieceStatus(pieceCid(PIECE))).to.equal(Status.Activated);
      await first.terminate();
      await client.updateActivationStatus(pieceCid(PIECE));
      expect(await client.pieceStatus(pieceCid(PIECE))).to.equal(Status.Terminated);
    });

    it("money can be put in and taken out, and a deposit that the market did not take reverts", async () => {
      await client.addBalance(100, { value: 100 });
      expect(await client.withdrawBalance.staticCall(payee("out"), 500)).to.equal(100);
      await client.withdrawBalance(payee("out"), 500);
      expect(await balanceOf(payee("out"))).to.equal(100);

      // A miner in the market's place does not know the method.
      const code = await ethers.provider.getCode(first.address);
      await ethers.provider.send("hardhat_setCode", [`0xff${"05".padStart(38, "0")}`, code]);
      await expect(client.addBalance(100, { value: 100 })).to.be.revertedWithCustomError(client, "ActorAborted");
    });

    it("a second request for a piece leaves the first open, each can be cancelled, and IDs ignore time", async () => {
      const [older, newer] = [await propose(), await propose()];
      await client.connect(funder).cancel(newer.id);
      expect(await authenticate(offer(newer, first))).to.equal("DealRequestNotOpen");
      expect(await authenticate(offer(older, first))).to.equal(undefined);

      await resetWorld();
      await actors.advance(7);
      expect((await propose(older.deal)).id).to.equal(older.id);
      expect(await client.requestId(funder, older.deal, 1, [])).to.equal(older.id);
    });
  });

  describe("aggregation kit", () => {
    const fails = (call, error, contract = pins) => expect(call).to.be.revertedWithCustomError(contract, error);

    it("only the oracle completes, with a real deal of that miner and the piece of that request", async () => {
      const [id, deal] = [await pin(), await seal(first)];
      await fails(complete(id, deal, { from: stranger }), "NotOracle");
      await fails(complete(0, deal), "RequestUnknown");
      await fails(complete(id, { ...deal, dealId: 99 }), "DealUnknown", replicas);
      await fails(complete(id, { ...deal, miner: second }), "WrongProvider");
      const junk = somePiece("junk");
      await fails(complete(id, await seal(first, junk), { piece: junk }), "PieceMismatch");
    });

    it("a proof must lead to the piece that the market has for the deal", async () => {
      const [ours, theirs] = [aggregateOf([PIECE, somePiece(1)]), aggregateOf([somePiece(1), somePiece(2)])];
      const [id, proof] = [await pin(), ours.proofs[0]];
      await fails(complete(id, await seal(first, theirs), { proof }), "InvalidInclusionProof");
      await expect(complete(id, await seal(first, ours), { proof })).to.emit(pins, "CompleteAggregatorRequest");
    });

    it("a finished deal neither breaks the filters nor leaves a zero in them", async () => {
      const id = await pin({ replicas: 2 });
      const deals = [await seal(first), await seal(second)];
      for (const deal of deals) await complete(id, deal);
      await first.terminate();
      expect(await pins.getAllDeals(PAYLOAD)).to.deep.equal(listed(...deals));
      expect(await pins.getActiveDeals(PAYLOAD)).to.deep.equal(listed(deals[1]));
      expect(await pins.getExpiringDeals(PAYLOAD, 200 * DAY)).to.deep.equal(listed(deals[1]));
    });

    it("expiry goes by the end epoch, and neither a faulty nor an expired deal is active", async () => {
      await actors.advance(400 * DAY);
      const id = await pin({ replicas: 2 });
      const [short, long] = [await seal(first), await seal(second, PIECE, { duration: 300 * DAY })];
      for (const deal of [short, long]) await complete(id, deal);
      const left = short.end - (await actors.epoch());
      expect(await pins.getExpiringDeals(PAYLOAD, left - 1)).to.deep.equal([]);
      expect(await pins.getExpiringDeals(PAYLOAD, left)).to.deep.equal(listed(short));

      await actors.advanceTo(short.end);
      expect(await pins.getActiveDeals(PAYLOAD)).to.deep.equal(listed(long));
      await second.fault();
      expect(await pins.getActiveDeals(PAYLOAD)).to.deep.equal([]);
    });

    it("RaaS terms, the requester and the payment are kept, lists can be paged, and size zero is refused", async () => {
      const sent = pins.connect(funder).submitRaaS(PAYLOAD, 3, 4, 40, { value: 10n ** 18n });
      await expect(sent).to.emit(pins, "SubmitAggregatorRequestWithRaaS").withArgs(1, PAYLOAD, 3, 4, 40);
      const { requester, balance, terms } = await pins.getRequest(1);
      expect([requester, balance]).to.deep.equal([funder.address, 10n ** 18n]);
      expect([terms.replicas, terms.repairThreshold, terms.renewThreshold]).to.deep.equal([3, 4, 40]);
      await pins.submit(PAYLOAD);
      expect(await pins.requestsFor(PAYLOAD, 1, 1)).to.deep.equal([2]);
      await fails(complete(1, await seal(first), { piece: { ...PIECE, size: 0 } }), "InvalidPieceSize");
    });
  });

  describe("deal rewarder", () => {
    it("no call passes arbitrary messages to actors, and the market pays nobody but a vault's own funder", async () => {
      const writers = (contract) =>
        contract.interface.fragments
          .filter((each) => each.type === "function" && !each.constant)
          .map(({ name }) => name);
      const vault = await ethers.getContractAt("DealVault", await client.vaultOf(funder));
      // A new entry point belongs here only once it has been reviewed for what it can send.
      expect([replicas, vault, client, pins].map((contract) => writers(contract).join(" "))).to.deep.equal([
        "check checkMany enterDeal handle_filecoin_method",
        "handle_filecoin_method withdraw",
        "addBalance cancel makeDealProposal proposeDeals recordDataCap recordDeal refresh settle " +
          "updateActivationStatus withdrawBalance",
        "accept cancel complete pin refund report settle submit submitRaaS topUp withdraw",
      ]);

      await client.connect(funder).addBalance(100, { value: 100 });
      const params = [filecoinAddress(vault), Uint8Array.of(0, 100)];
      expect((await actors.call({ from: stranger, to: 5, method: "WithdrawBalance", params })).exit).to.equal(18);
    });

    it("a stranger cannot use up a provider's place", async () => {
      const [id, replica, request] = [await accepted(), await store(first), await propose()];
      await expect(pins.report(replica.id, "0x", [claim(id)])).to.be.revertedWithCustomError(pins, "NotOracle");
      await expect(client.recordDeal(funder, request.proposal, 9)).to.be.revertedWithCustomError(client, "NotVault");
      await expect(report(replica, claim(id))).to.emit(pins, "ReplicaBound");
    });

    it("nothing is paid for a published deal, up front, beyond the replica count or from another budget", async () => {
      await pin({ cid: payloadCid("another") });
      const id = await accepted();
      const published = { miner: first, dealId: await publish(first, await propose()) };
      await expect(complete(id, published)).to.be.revertedWithCustomError(replicas, "DealNotSealed");

      const stored = [await store(second), await store(third)];
      const start = (await report(stored[0], claim(id))).blockNumber;
      await report(stored[1], claim(id));
      expect(await earned(id)).to.equal(0);
      await proveUntil(start + 2 * TERM, ...stored);
      expect(await earned(id)).to.equal(RATE * BigInt(TERM));
    });

    it("an epoch is paid once, however often it is reported, checked and settled", async () => {
      const [id, replica] = [await accepted({ replicas: 2 }), await store(first)];
      const start = (await report(replica, claim(id), claim(id))).blockNumber;
      await at(start + 99);
      await complete(id, replica);
      await report(replica, claim(id));
      for (let round = 0; round < 2; round++) {
        await pins.settle(id);
        await pins.connect(oracle).withdraw(payee("twice"));
      }
      expect(await balanceOf(payee("twice"))).to.equal(RATE * 100n);
    });
  });
});

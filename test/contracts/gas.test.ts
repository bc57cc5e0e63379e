import { expect } from "chai";
import { DAY } from "../support/actors.ts";
import { gasOf } from "./support/gas.ts";
import { claim, dealCost, payee, PAYLOAD, PIECE, pinCost, pinTerms, resetWorld, world } from "./support/world.ts";

const { actors, miners, replicas, pins, client, oracle, stranger } = world;

// A coverage run measures instrumented code.
(process.argv.includes("--coverage") ? describe.skip : describe)("Gas", () => {
  beforeEach(resetWorld);
  const measure = async (name, transaction) => expect(await gasOf(name, transaction), name).to.be.below(1_500_000n);

  it("is bounded for each step of a replica and a request", async () => {
    const terms = pinTerms({ replicas: 2 });
    const paid = { value: pinCost(terms) };
    await measure("pin", pins.pin(terms, paid));
    await measure("submit", pins.submit(PAYLOAD, paid));
    await measure("cancel", pins.cancel(2, payee("cancel")));
    await measure("accept", pins.connect(oracle).accept(1, PAYLOAD, [PIECE]));
    const { dealId } = await world.seal(miners[0]);
    const { location } = await replicas.locateDeal(dealId);
    await measure("enterDeal", replicas.enterDeal(dealId, location));
    await measure("report", pins.connect(oracle).report(1, location, [claim(1)]));
    await actors.advance(DAY / 2);
    await measure("check", replicas.check(1, location));
    await measure("settle", pins.settle(1));
    await measure("topUp", pins.topUp(1, paid));
    await measure("withdraw", pins.connect(oracle).withdraw(payee("withdraw")));
    await actors.advance(60 * DAY);
    await measure("refund", pins.refund(1, payee("refund")));
  });

  it("is bounded for each step of a deal", async () => {
    const deal = await world.dealRequest();
    const value = dealCost(deal);
    await measure("addBalance, with a new vault", client.addBalance(value, { value }));
    await measure("makeDealProposal", client.makeDealProposal(deal, { value }));
    const id = await client.requestIdAt((await client.dealsLength()) - 1n);
    const dealId = await world.publish(miners[0], { proposal: await client.getDealProposal(id) });
    await miners[0].proveSector([dealId], deal.end_epoch + DAY);
    await measure("refresh", client.refresh(id));
    await measure("cancel a deal request", client.cancel(id));
    await actors.advance(2 * DAY);
    await measure("settle a deal", client.settle(id));
    await measure("withdrawBalance", client.withdrawBalance(stranger, value));
  });
});

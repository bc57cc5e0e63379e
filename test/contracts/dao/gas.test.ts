import { expect } from "chai";
import { fill } from "../support/bounties.ts";
import { gasOf } from "../support/gas.ts";
import { PAYLOAD, PIECE, world } from "../support/world.ts";
import { ann, ben, CID, dan, DEPOSIT, FIL, freshDao } from "./support.ts";

// A coverage run measures instrumented code.
(process.argv.includes("--coverage") ? describe.skip : describe)("DataDAO: gas", () => {
  it("takes under a million EVM gas for each step", async () => {
    const options = { deposit: DEPOSIT, reward: 1n, gateway: "https://example.org" };
    const { dao, keep, drop, seat, pay, pass, close } = await freshDao(options);
    expect(await gasOf("deployment", dao.deploymentTransaction())).to.be.below(10_000_000n);
    const gas = [];
    const measure = async (name, transaction) => gas.push(await gasOf(name, transaction));
    const execute = async (name, proposing) => measure(`execute, ${name}`, dao.execute(await pass(await proposing)));

    await measure("createCIDProposal", dao.createCIDProposal(CID, PIECE.size, { value: DEPOSIT }));
    await measure("voteCIDProposal", dao.connect(ann).voteCIDProposal(1, true));
    await dao.connect(ben).voteCIDProposal(1, true);
    await measure("execute, a new bounty", dao.execute(await close(1)));
    await fill(1, world.miners[0]);
    await measure("releaseReward", dao.releaseReward(1));
    await measure("collect", dao.collect(FIL, world.stranger, world.stranger));
    await execute("a renewal", keep());
    await execute("a pin request", keep({ cid: PAYLOAD }));
    await execute("a removal", drop());
    await measure("reclaim", dao.reclaim(1));
    await execute("a new member", seat(dan));
    await execute("a withdrawal", pay(dan, 1n));
    for (const used of gas) expect(used).to.be.below(1_000_000n);
  });
});

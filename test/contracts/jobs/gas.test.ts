import { expect } from "chai";
import { AMPLE_GAS, ASK, FEE, freshJobs, FROM_URL, PIN, pinParams, urlParams } from "../support/jobs.ts";
import { payee, PAYLOAD, pinCost, pinTerms, world } from "../support/world.ts";

describe("Jobs: gas", () => {
  it("is under a million EVM gas for each call, beside the callback's", async () => {
    const { jobs, ...steps } = await freshJobs();
    const own = jobs.connect(world.funder);
    const terms = { replicas: 2, pieces: [] };
    const paid = { value: FEE + pinCost(pinTerms(terms)) };
    async function measure(name, transaction) {
      const { gasUsed } = await (await transaction).wait();
      if (process.env.HOLDFAST_PRINT_GAS) console.log(`${name}: ${gasUsed}`);
      expect(gasUsed, name).to.be.below(1_000_000);
    }

    await measure("submit PIN", own.submit(PIN, pinParams(terms), paid));
    await measure("submit URL", own.submit(FROM_URL, urlParams(undefined, 2), paid));
    await measure("submit ASK", own.submit(ASK, PAYLOAD, { value: FEE }));
    await measure("nameContent", steps.nameContent(2));
    await steps.serve(2, 2);
    await measure("conclude", jobs.conclude(2, AMPLE_GAS));
    await measure("confirm", jobs.confirm(3, await steps.requestOf(2), AMPLE_GAS));
    await measure("decline, 512 bytes", steps.decline(1, "x".repeat(512)));
    await measure("refund", own.refund(1, payee("refund")));
    await measure("cancel", own.cancel(await steps.pinJob(terms), payee("cancel"), AMPLE_GAS));
    await measure("withdrawFees", jobs.withdrawFees(payee("fees")));
  });
});

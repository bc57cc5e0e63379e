import { expect } from "chai";
import { Fuzzer } from "./fuzzer.ts";

const fuzzer = new Fuzzer();
const names = await fuzzer.start();

describe("any input gives a result or a HoldfastError, in bounded time and memory", function () {
  // The watchdog finds a hang, and a run is as long as FUZZ_RUNS makes it.
  this.timeout(0);
  after(() => fuzzer.stop());

  for (const name of names) {
    it(name, async function () {
      const { tried, accepted } = await fuzzer.run(name);
      this.test.title += ` (${accepted} of ${tried} accepted)`;
      expect(accepted / tried, "the share that passes every check").to.be.above(0.02);
    });
  }
});

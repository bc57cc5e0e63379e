import { expect } from "chai";
import { seededRandom } from "../support/random.ts";
import { resetWorld } from "../support/world.ts";

/** The name of the custom error with which a transaction is refused, or its receipt. Anything else is thrown. */
export async function outcomeOf(contract, transaction) {
  try {
    return { receipt: await (await transaction).wait() };
  } catch (error) {
    const refusal = typeof error.data === "string" && contract.interface.parseError(error.data)?.name;
    if (!refusal || refusal === "Panic") throw error;
    return { refusal };
  }
}

/**
 * One test for each seed: random steps, `verify` after each, then `windUp`. A last test requires that the runs between
 * them have noted every one of `mustReach`. HOLDFAST_INVARIANT_RUNS asks for more seeds.
 */
export function describeRuns(title, { runs, steps, mustReach, start }) {
  describe(title, () => {
    const reached = new Set();
    const seeds = Math.max(runs, Number(process.env.HOLDFAST_INVARIANT_RUNS ?? 0));

    for (let seed = 1; seed <= seeds; seed++) {
      it(`hold through ${steps} random steps from seed ${seed}`, async () => {
        await resetWorld();
        const random = seededRandom(seed);
        const note = (state, condition = true) => condition && reached.add(state);
        const { weights, operations, verify, windUp } = start(random, note);
        for (let step = 0; step < steps; step++) {
          const name = random.weighted(weights);
          try {
            await operations[name]();
            await verify();
          } catch (error) {
            error.message = `Step ${step}, ${name}: ${error.message}`;
            throw error;
          }
        }
        await windUp();
      });
    }

    it("were tried in every state of interest", () => {
      expect(mustReach.filter((state) => !reached.has(state))).to.deep.equal([]);
    });
  });
}

import { readFileSync } from "node:fs";
import { format } from "node:util";
import { expect } from "chai";
import { DAY } from "../support/actors.ts";
import { PAYLOAD, PIECE, resetWorld, world } from "./support/world.ts";

const AsyncFunction = (async () => {}).constructor;

describe("The example in the contracts' manual", () => {
  it("runs, and prints what its last comment says", async () => {
    await resetWorld();
    const manual = readFileSync(new URL("../../docs/contracts.md", import.meta.url), "utf8");
    const [, code, promised] = manual.match(/```js\n([^]*?) \/\/ ([^\n]*)\n```/);
    const { pins, replicas, funder, oracle, actors, miners, seal } = world;
    const printed = [];
    const scope = {
      ...{ pins, replicas, oracle, requester: funder, cid: PAYLOAD, piece: PIECE },
      dealId: (await seal(miners[0])).dealId,
      waitADay: () => actors.advance(DAY),
      console: { log: (...values) => printed.push(format(...values)) },
    };
    await AsyncFunction(...Object.keys(scope), code)(...Object.values(scope));
    expect(printed).to.deep.equal([promised]);
  });
});

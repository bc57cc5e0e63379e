import { expect } from "chai";
import * as fc from "fast-check";
import { decodeEventLog, toEventSelector } from "viem";
import * as abis from "../../chain/generated/abis.ts";
import { plainDecoder } from "../../indexer/plain-events.ts";

const EVENTS = Object.values(abis)
  .flat()
  .filter((item) => item.type === "event" && plainDecoder(item));

const bitsOf = (type) => ({ bool: 1, address: 160, bytes32: 256 })[type] ?? Number(type.slice("uint".length));
const wordOf = (value) => value.toString(16).padStart(64, "0");
const asStored = (value) => (typeof value === "boolean" ? value : String(value).toLowerCase());

function logOf({ inputs }, values) {
  const words = (isIndexed) => values.filter((_, at) => inputs[at].indexed === isIndexed).map(wordOf);
  return [words(true).map((word) => `0x${word}`), `0x${words(false).join("")}`];
}

describe("events of one-word arguments", () => {
  it("decode as viem decodes them, or are left to it", async () => {
    expect(EVENTS.length).to.be.above(10);
    for (const event of EVENTS) {
      const decode = plainDecoder(event);
      const limits = event.inputs.map(({ type }) => 1n << BigInt(bitsOf(type)));
      const check = (values) => {
        const [indexed, data] = logOf(event, values);
        const { args = {} } = decodeEventLog({ abi: [event], topics: [toEventSelector(event), ...indexed], data });
        const expected = Object.fromEntries(Object.entries(args).map(([name, value]) => [name, asStored(value)]));
        expect(decode(indexed, data)).to.deep.equal(expected);

        expect(decode(indexed, `${data}00`)).to.equal(undefined);
        expect(decode([...indexed, `0x${wordOf(0n)}`], data)).to.equal(undefined);
        for (const [at, limit] of limits.entries()) {
          expect(decode(...logOf(event, values.with(at, values[at] + limit)))).to.equal(undefined);
        }
      };
      const values = fc.tuple(...limits.map((limit) => fc.bigInt({ min: 0n, max: limit - 1n })));
      await fc.assert(fc.property(values, check), { seed: 1, numRuns: 20 });
    }
  });
});

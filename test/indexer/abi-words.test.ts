import { expect } from "chai";
import * as fc from "fast-check";
import { decodeEventLog, decodeFunctionResult, encodeAbiParameters, toEventSelector } from "viem";
import * as abis from "../../chain/generated/abis.ts";
import { eventDecoder, resultDecoder } from "../../indexer/abi-words.ts";

const ITEMS = Object.values(abis).flat();
const EVENTS = ITEMS.filter(({ type }) => type === "event");
const READ = /^get(Replica|Request|RequestStatus|Slots|Claim|Bounty|Job|Details)$|Count$|^requestIdAt$/;
const VIEWS = ITEMS.filter(({ type, name }) => type === "function" && READ.test(name));

const hexOf = (lengths) => fc.uint8Array(lengths).map((bytes) => `0x${Buffer.from(bytes).toString("hex")}`);
const sized = (length) => hexOf({ minLength: length, maxLength: length });

function valuesOf({ type, components }) {
  if (type.endsWith("[]")) return fc.array(valuesOf({ type: type.slice(0, -2), components }), { maxLength: 3 });
  if (type === "tuple") return fc.tuple(...components.map(valuesOf));
  if (type === "bool") return fc.boolean();
  if (type === "address") return sized(20);
  if (type === "bytes") return hexOf({ maxLength: 70, size: "max" });
  if (type === "string") return fc.string({ unit: fc.constantFrom("a", "\0", "\uFEFF", "é", "😀", "\t") });
  if (type.startsWith("bytes")) return sized(Number(type.slice("bytes".length)));
  const bits = BigInt(/\d+/.exec(type)[0]);
  const min = type.startsWith("u") ? 0n : -(1n << (bits - 1n));
  return fc.bigInt({ min, max: min + (1n << bits) - 1n });
}

const encoded = (parameters) =>
  fc.tuple(...parameters.map(valuesOf)).map((values) => encodeAbiParameters(parameters, values));

/** Another byte in one place, or a word more or less. */
const damages = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(fc.nat(), fc.constantFrom(0, 30, 31, 31), sized(1)).map(withByte) },
  fc.constantFrom(
    (data) => data + "0".repeat(64),
    (data) => data.slice(0, Math.max(2, data.length - 64)),
  ),
);

function withByte([word, place, byte]) {
  return (data) => {
    const at = 2 + 64 * (word % ((data.length - 2) / 64)) + 2 * place;
    return data === "0x" ? data : data.slice(0, at) + byte.slice(2) + data.slice(at + 2);
  };
}

function inLowerCase(value) {
  if (typeof value === "string") return /^0x[0-9a-f]{40}$/i.test(value) ? value.toLowerCase() : value;
  if (typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map(inLowerCase);
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, inLowerCase(field)]));
}

describe("the prepared decoders", () => {
  const RUNS = { seed: 1, numRuns: 12 };

  it("read every event as viem does, and a damaged one so or not at all", async () => {
    expect(EVENTS.length).to.be.above(30);
    for (const event of EVENTS) {
      const decode = eventDecoder(event);
      const byViem = (topics, data) => inLowerCase(decodeEventLog({ abi: [event], topics, data }).args ?? {});
      const topicOf = (input) => (/^(string|bytes)$/.test(input.type) ? sized(32) : encoded([input]));
      const indexed = event.inputs.filter((input) => input.indexed).map(topicOf);
      const check = (topics, data, damage) => {
        expect(decode(topics, data), event.name).to.deep.equal(byViem(topics, data));
        const damaged = [
          [topics, damage(data)],
          [topics.map((topic, at) => (at === 1 ? damage(topic) : topic)), data],
        ];
        for (const log of damaged) if (decode(...log)) expect(decode(...log)).to.deep.equal(byViem(...log));
        expect(decode([...topics, topics[0]], data)).to.equal(undefined);
      };
      const topics = fc.tuple(fc.constant(toEventSelector(event)), ...indexed);
      await fc.assert(
        fc.property(topics, encoded(event.inputs.filter((input) => !input.indexed)), damages, check),
        RUNS,
      );
    }
  });

  it("do the same with the answers of the views that the indexer calls", async () => {
    expect(VIEWS.length).to.be.above(12);
    const fates = new Set();
    for (const view of VIEWS) {
      const decode = resultDecoder(view);
      const byViem = (data) => inLowerCase(decodeFunctionResult({ abi: [view], data }));
      const check = (data, some) => {
        expect(decode(data), view.name).to.deep.equal(byViem(data));
        for (const damaged of some.map((damage) => damage(data))) {
          const value = decode(damaged);
          fates.add(value === undefined);
          if (value !== undefined) expect(value).to.deep.equal(byViem(damaged));
        }
      };
      await fc.assert(fc.property(encoded(view.outputs), fc.array(damages, { minLength: 4 }), check), RUNS);
    }
    expect([...fates]).to.have.members([true, false]);
  });
});

import { expect } from "chai";
import * as fc from "fast-check";
import { numberToHex, RpcRequestError } from "viem";
import { LogReader } from "../../indexer/logs.ts";

const ADDRESS = `0x${"11".repeat(20)}`;
const HASH = `0x${"22".repeat(32)}`;

const logsOf = (counts) =>
  counts.flatMap((count, epoch) =>
    Array.from({ length: count }, (_, index) => ({
      ...{ address: ADDRESS, topics: [], data: "0x", blockHash: HASH, transactionHash: HASH },
      ...{ blockNumber: numberToHex(epoch), logIndex: numberToHex(index) },
    })),
  );

function refuse(message) {
  throw new RpcRequestError({ body: {}, url: "", error: { code: 1, message } });
}

/** What a node does with an answer over its limit. */
const EXCESSES = {
  refuses: () => refuse("filter matches too many events"),
  "cuts the start": (logs, limit) => logs.slice(-limit),
  "cuts the end": (logs, limit) => logs.slice(0, limit),
};
const ORDERS = {
  "in order": (logs) => logs,
  backwards: (logs) => logs.toReversed(),
  "each twice": (logs) => logs.flatMap((log) => [log, log]),
};

describe("reading logs in parts", () => {
  it("gives every log once and in order, as one reading does, whatever the node's limits", async () => {
    const node = fc.record({
      counts: fc.array(fc.constantFrom(0, 0, 1, 2, 5), { minLength: 1, maxLength: 60, size: "max" }),
      limit: fc.integer({ min: 5, max: 40 }),
      maxRange: fc.integer({ min: 1, max: 80 }),
      excess: fc.constantFrom(...Object.keys(EXCESSES)),
      order: fc.constantFrom(...Object.keys(ORDERS)),
    });
    async function check({ counts, limit, maxRange, excess, order }) {
      const all = logsOf(counts);
      async function rpc(_, { fromBlock, toBlock }) {
        if (toBlock - fromBlock >= maxRange) refuse("block range exceeds maximum");
        const logs = all.filter(({ blockNumber }) => +blockNumber >= +fromBlock && +blockNumber <= +toBlock);
        return ORDERS[order](logs.length > limit ? EXCESSES[excess](logs, limit) : logs);
      }
      const open = () => new LogReader(rpc, { contracts: { Replicas: ADDRESS } });
      const events = [];
      let previous = -1;
      for await (const [part, last] of open().readInParts(0, counts.length - 1)) {
        expect(part.events.every(({ epoch }) => epoch > previous && epoch <= last)).to.equal(true);
        events.push(...part.events);
        previous = last;
      }
      expect(previous).to.equal(counts.length - 1);
      expect(events.map(({ epoch, logIndex }) => [epoch, logIndex])).to.deep.equal(
        all.map(({ blockNumber, logIndex }) => [+blockNumber, +logIndex]),
      );
      expect(events).to.deep.equal((await open().read(0, counts.length - 1)).events);
    }
    await fc.assert(fc.asyncProperty(node, check), { seed: 1, numRuns: 100 });
  });
});

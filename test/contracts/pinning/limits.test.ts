import { expect } from "chai";
import { dataLength } from "ethers";
import { DAY } from "../../support/actors.ts";
import { aggregateOf, GIB, KIB, somePiece } from "../support/pieces.ts";
import { claim, payee, pinCost, pinTerms, RATE, resetWorld, world } from "../support/world.ts";

const { actors, miners, pins, replicas, client, funder, oracle, store, accepted, report, at } = world;

// Filecoin's limits, which an ordinary EVM does not have.
const MESSAGE_LIMIT = 64 * KIB;
const EVENT_LIMIT = 8 * KIB;
/** For the message's addresses, nonce, fees and signature. */
const ENVELOPE = 256;
const BATCH = 24;

async function expectWithinLimits(transaction) {
  expect(dataLength(transaction.data) + ENVELOPE).to.be.at.most(MESSAGE_LIMIT);
  const { logs } = await transaction.wait();
  for (const log of logs) expect(32 * log.topics.length + dataLength(log.data)).to.be.at.most(EVENT_LIMIT);
}

const piecesOf = (count, size) => Array.from({ length: count }, (_, seed) => somePiece(seed, size));
const batchesOf = (items) => [...Map.groupBy(items, (_, place) => Math.floor(place / BATCH)).values()];

describe("PinningRequests: limits", () => {
  beforeEach(resetWorld);

  it("fits a full batch of the deepest proofs in one message, and refuses one claim more", async () => {
    const pieces = piecesOf(BATCH, 128);
    const aggregate = aggregateOf(pieces, 64 * GIB);
    const id = await accepted({ pieces });
    const replica = await store(await actors.createMiner({ sectorSize: 64 * GIB }), aggregate);
    const claims = aggregate.proofs.map((proof, shard) => claim(id, { shard, proof }));
    await expect(report(replica, ...claims, claims[0]))
      .to.be.revertedWithCustomError(pins, "BatchTooLarge")
      .withArgs(BATCH, BATCH + 1);
    const { location } = await replicas.probe(replica.id);
    await expectWithinLimits(await pins.connect(oracle).report(replica.id, location, claims));
    expect(await pins.copiesOf(id)).to.equal(1);
  });

  it("binds an aggregate of 500 requests in batches", async () => {
    const pieces = piecesOf(500, 128);
    const aggregate = aggregateOf(pieces);
    const claims = [];
    for (const [place, piece] of pieces.entries()) {
      claims.push(claim(await accepted({ pieces: [piece] }), { proof: aggregate.proofs[place] }));
    }
    const replica = await store(miners[0], aggregate);
    for (const batch of batchesOf(claims)) await expectWithinLimits(await report(replica, ...batch));
    expect(await pins.queryFilter("ReplicaBound")).to.have.length(500);
  });

  it("has no event of unbounded size: only a CID varies, and the largest request fits", async () => {
    const varying = [pins, replicas, client]
      .flatMap((contract) => contract.interface.fragments.filter(({ type }) => type === "event"))
      .flatMap((event) => event.inputs.filter(({ type }) => !/^(u?int\d+|address|bool|bytes32)$/.test(type)));
    // The other is the fixed text of ReceivedDataCap.
    expect([...new Set(varying.map(({ name }) => name))]).to.have.members(["cid", "received"]);

    const cid = `0x${"61".repeat(256)}`;
    const terms = pinTerms({ cid, pieces: piecesOf(64, GIB), origins: Array(8).fill("a".repeat(256)) });
    await expectWithinLimits(await pins.pin(terms, { value: pinCost(terms) }));
    await expectWithinLimits(await pins.submitRaaS(cid, 2, 4, 40));
  });

  it("settles and refunds the largest request there can be in one call", async () => {
    const pieces = piecesOf(64, 128);
    const aggregate = aggregateOf(pieces);
    const id = await accepted({ pieces, replicas: 4, duration: 100 * DAY });
    const claims = aggregate.proofs.map((proof, shard) => claim(id, { shard, proof }));
    const checks = [];
    for (const miner of miners) {
      const replica = await store(miner, aggregate);
      for (const batch of batchesOf(claims)) await report(replica, ...batch);
      checks.push({ replicaId: replica.id, location: "0x" });
    }
    // Gaps between the checks make each replica's record long to search.
    const start = await actors.epoch();
    for (let round = 1; round <= 16; round++) {
      await at(start + 2 * round * DAY);
      await replicas.checkMany(checks);
    }
    const { gasUsed } = await (await pins.connect(funder).refund(id, payee("largest"))).wait();
    expect(await pins.earningsOf(oracle)).to.equal(4n * RATE * BigInt(16 * DAY));
    expect(gasUsed).to.be.below(10_000_000);
  });
});

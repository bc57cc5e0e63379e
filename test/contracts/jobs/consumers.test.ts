import { expect } from "chai";
import { DAY } from "../../support/actors.ts";
import { AMPLE_GAS, ASK, deployJobs, FEE, freshJobs, paidBy, URL } from "../support/jobs.ts";
import { PAYLOAD, RATE, world } from "../support/world.ts";

const { ethers, pins, oracle, funder, other, stranger, at } = world;
const TERM = 180 * DAY;
const COST = 2n * RATE * BigInt(TERM);
const CID = "bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e";

describe("HoldfastConsumer", () => {
  let steps, consumer;
  async function start(fee) {
    steps = await freshJobs(fee);
    consumer = (await ethers.deployContract("PlainConsumer", [steps.jobs])).connect(funder);
  }

  it("asks for two copies for 180 days, at the rate that the value pays for after the fee", async () => {
    await start(FEE);
    await consumer.pin(PAYLOAD, { value: FEE + COST + 1n });
    const { replicas, duration, rate } = (await pins.getRequest(1)).terms;
    expect([replicas, duration, rate]).to.deep.equal([2n, BigInt(TERM), RATE]);
    await expect(consumer.pin(PAYLOAD)).to.be.revertedWithCustomError(steps.jobs, "FeeNotCovered");
  });

  it("needs no value where there is no fee, and no hook for failures", async () => {
    await start(0n);
    await consumer.pin(PAYLOAD);
    await consumer.pin(PAYLOAD);
    await steps.serve(1, 2);
    await expect(steps.jobs.conclude(1)).to.emit(consumer, "Stored").withArgs(1);
    await expect(steps.decline(2)).to.emit(steps.jobs, "JobDelivered").and.not.to.emit(consumer, "Stored");
  });

  it("lets each payer, and nobody else, take its money back", async () => {
    await start(FEE);
    for (const payer of [funder, other]) await consumer.connect(payer).pin(PAYLOAD, { value: FEE + COST });
    await expect(consumer.cancelJob(2, funder)).to.be.revertedWithCustomError(consumer, "NotPayer");
    await steps.decline(2);
    await expect(consumer.refundJob(2, funder))
      .to.be.revertedWithCustomError(consumer, "NotPayer")
      .withArgs(other, funder);
    expect(await paidBy((recipient) => consumer.cancelJob(1, recipient))).to.equal(FEE + COST);
    expect(await paidBy((recipient) => consumer.connect(other).refundJob(2, recipient))).to.equal(COST);
  });

  it("does not take another provider's answer for Holdfast's", async () => {
    await start(0n);
    const second = await deployJobs(0n);
    await consumer.pin(PAYLOAD);
    await consumer.sendElsewhere(second, ASK, PAYLOAD);
    await steps.serve(1, 2);
    await expect(second.confirm(1, 1)).to.emit(second, "CallbackFailed");
  });
});

describe("The Archive example", () => {
  it("records the outcome of each kind of job", async () => {
    const { jobs, ...steps } = await freshJobs(0n);
    const archive = await ethers.deployContract("Archive", [jobs]);
    await archive.addUrl(URL, { value: COST });
    await archive.addExisting(PAYLOAD);
    await archive.addCid(PAYLOAD);
    await steps.nameContent(1);
    await steps.serve(1, 2);
    const requestId = await steps.requestOf(1);
    await jobs.conclude(1);
    await jobs.connect(oracle).confirm(2, requestId);
    await steps.decline(3, "Full.");

    for (const id of [1, 2]) expect(await archive.entries(id)).to.deep.equal([PAYLOAD, requestId, 2n, ""]);
    expect(await archive.entries(3)).to.deep.equal(["0x", 0n, 0n, "Full."]);
  });
});

describe("The StoredNft example", () => {
  let steps, nft;
  beforeEach(async () => {
    steps = await freshJobs();
    nft = await ethers.deployContract("StoredNft", [steps.jobs]);
    await nft.connect(funder).mint(CID, { value: FEE + COST });
  });

  it("shows its metadata as stored for just as long as the chain does", async () => {
    expect([await nft.ownerOf(1), await nft.tokenURI(1)]).to.deep.equal([funder.address, `ipfs://${CID}`]);
    await expect(nft.tokenURI(2)).to.be.revertedWithCustomError(nft, "ERC721NonexistentToken");
    expect(await nft.isStored(1)).to.equal(false);
    const [, last] = await steps.serve(1, 2);
    await expect(steps.jobs.conclude(1)).to.emit(nft, "MetadataStored").withArgs(1, 1, 2);
    expect(await nft.isStored(1)).to.equal(true);
    await at(last.enteredAt + 2 * DAY);
    await ethers.provider.send("evm_mine");
    expect(await nft.isStored(1)).to.equal(false);
  });

  it("is extended by anyone, and its holder gets what a gift did not pay for", async () => {
    await expect(nft.extend(1, { value: COST })).to.be.revertedWithCustomError(nft, "NeverStored");
    const [, last] = await steps.serve(1, 2);
    await steps.jobs.conclude(1);
    await nft.extend(1, { value: COST });
    expect((await pins.getRequest(1)).terms.duration).to.equal(2 * TERM);

    await nft.connect(funder).transferFrom(funder, other, 1);
    await at(last.enteredAt + 2 * TERM + 2 * DAY);
    await expect(nft.refundGifts(1, stranger)).to.be.revertedWithCustomError(nft, "ERC721InsufficientApproval");
    await expect(nft.refundGifts(2, stranger)).to.be.revertedWithCustomError(nft, "ERC721NonexistentToken");
    const gift = await paidBy((recipient) => nft.connect(other).refundGifts(1, recipient));
    const own = await paidBy((recipient) => nft.connect(funder).refundJob(1, recipient));
    expect([gift, own]).to.deep.equal([COST, COST]);
  });

  it("keeps a longer term that is alive, whatever a former holder has pinned", async () => {
    await nft.connect(funder).pinAgain(1, { value: FEE });
    await nft.connect(funder).pinAgain(1, { value: FEE });
    await nft.connect(funder).transferFrom(funder, other, 1);
    const [first, second] = await steps.serve(1, 2);
    await steps.jobs.conclude(1, AMPLE_GAS);
    await nft.extend(1, { value: COST });
    await steps.serve(2, 2);
    await expect(steps.jobs.conclude(2, AMPLE_GAS)).to.emit(nft, "MetadataStored");
    expect(await nft.requestOf(1)).to.equal(1);

    for (const { miner, sector, id } of [first, second]) {
      await miner.fault(sector);
      await world.replicas.check(id, "0x");
    }
    await steps.serve(3, 2);
    await steps.jobs.conclude(3, AMPLE_GAS);
    expect(await nft.requestOf(1)).to.equal(3);
  });

  it("moves to a request that ends later", async () => {
    await nft.connect(funder).pinAgain(1, { value: FEE + COST });
    for (const id of [1, 2]) {
      await steps.serve(id, 2);
      await steps.jobs.conclude(id, AMPLE_GAS);
      expect(await nft.requestOf(1)).to.equal(id);
    }
  });

  it("is pinned again by its holder after a failure", async () => {
    await expect(steps.decline(1, "Not found.")).to.emit(nft, "MetadataNotStored").withArgs(1, "Not found.");
    await expect(nft.pinAgain(1, { value: FEE })).to.be.revertedWithCustomError(nft, "ERC721InsufficientApproval");
    await nft.connect(funder).pinAgain(1, { value: FEE });
    await steps.serve(2, 2);
    await steps.jobs.conclude(2);
    expect([await nft.requestOf(1), await nft.isStored(1)]).to.deep.equal([2n, true]);
  });
});

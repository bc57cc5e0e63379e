import { globSync, readFileSync } from "node:fs";
import { expect } from "chai";
import { AbiCoder } from "ethers";
import { network } from "hardhat";
import { actorId, filecoinAddress, methodNumber, SectorStatus } from "../../support/actors.ts";
import { describeVectors, readJsonVector } from "../../support/vectors.ts";
import { resetWorld, world } from "../support/world.ts";

const { ethers, actors, miners, propose, publish } = world;
const [miner] = miners;
const Standing = { Unknown: 0, Published: 1, Sealed: 2, Gone: 3 };
const [MARKET_ID, UNHANDLED_METHOD, NO_SUCH_ACTOR] = [5, 22, -6];

describe("Calls to built-in actors", () => {
  let calls;

  beforeEach(async () => {
    await resetWorld();
    calls = await ethers.deployContract("ActorsHarness");
  });

  it("follows a deal from unknown to gone without reverting", async () => {
    expect(await calls.standingOf(99)).to.deep.equal([Standing.Unknown, 0]);
    const dealId = await publish(miner, await propose());
    expect(await calls.standingOf(dealId)).to.deep.equal([Standing.Published, 0]);
    const sector = await miner.proveSector([dealId]);
    expect(await calls.standingOf(dealId)).to.deep.equal([Standing.Sealed, sector]);
    await miner.terminate(sector);
    expect(await calls.standingOf(dealId)).to.deep.equal([Standing.Gone, 0]);
  });

  it("reverts with the exit code when an actor aborts or is missing", async () => {
    const method = methodNumber("GetOwner");
    await expect(calls.read(MARKET_ID, method, "0x"))
      .to.be.revertedWithCustomError(calls, "ActorAborted")
      .withArgs(MARKET_ID, method, UNHANDLED_METHOD);
    await expect(calls.read(4321, method, "0x"))
      .to.be.revertedWithCustomError(calls, "ActorAborted")
      .withArgs(4321, method, NO_SUCH_ACTOR);
  });

  it("does not take an unexpected abort for a sector's status", async () => {
    await expect(calls.statusAt(MARKET_ID, 1, "0x820000")).to.be.revertedWithCustomError(calls, "ActorAborted");
  });

  it("cannot change state through a read, even in a transaction", async () => {
    const request = await propose({ lead: 10 });
    const dealId = await publish(miner, request);
    await actors.advance(10);
    expect(dealId).to.equal(1);
    const settlement = calls.read.send(MARKET_ID, methodNumber("SettleDealPayments"), "0x4118");
    await expect(settlement).to.be.revertedWithCustomError(calls, "ActorAborted");
  });

  it("names the refusal of a reserved method, and of a chain that has no actors", async () => {
    await expect(calls.read(MARKET_ID, 2, "0x")).to.be.revertedWithCustomError(calls, "ActorCallRefused");
    const elsewhere = await (await network.create()).ethers.deployContract("ActorsHarness");
    await expect(elsewhere.standingOf(1)).to.be.revertedWithCustomError(calls, "ActorCallRefused");
  });

  it("resolves an address to its actor, and names a malformed or unknown one", async () => {
    expect(await calls.resolve(filecoinAddress(calls))).to.equal(actorId(calls));
    for (const address of ["0x", "0x09", `0x01${"ab".repeat(20)}`]) {
      await expect(calls.resolve(address)).to.be.revertedWithCustomError(calls, "UnknownAddress").withArgs(address);
    }
  });

  describeVectors("public vectors", () => {
    const derived = () => readJsonVector("chain/derived-cbor.json");
    const cborOf = (type) => `0x${derived().vectors.find((vector) => vector.type === type).cborHex}`;

    /** Puts a stand-in at the call-actor precompile that knows the answer to one exact call. */
    async function answerOnly(actor, method, params, result) {
      const coder = AbiCoder.defaultAbiCoder();
      const inputTypes = ["uint64", "uint256", "uint64", "uint64", "bytes", "uint64"];
      const input = coder.encode(inputTypes, [method, 0, 1, 0x51, params, actor]);
      const stub = await ethers.deployContract("OneAnswer", [ethers.keccak256(input), result]);
      const code = await ethers.provider.getCode(stub);
      await ethers.provider.send("hardhat_setCode", [`0xfe${"05".padStart(38, "0")}`, code]);
    }

    it("writes addresses", async () => {
      const { delegated, id } = readJsonVector("chain/addresses.json");
      for (const { eth, bytesHex } of delegated) expect(await calls.delegated(eth)).to.equal(`0x${bytesHex}`);
      for (const { address, bytesHex } of id.vectors) {
        expect(await calls.fromId(address.slice(2))).to.equal(`0x${bytesHex}`);
      }
    });

    it("uses the published number for each method that it names", () => {
      const { frc42 } = readJsonVector("chain/methods-and-selectors.json");
      const aliases = { NOTIFY_DEAL: "MarketNotifyDeal", RECEIVE_TOKENS: "Receive" };
      const nameOf = (constant) => constant.toLowerCase().replace(/(^|_)(.)/g, (...match) => match[2].toUpperCase());
      const sources = globSync("contracts/**/*.sol").map((path) => readFileSync(path, "utf8"));
      const constants = [...sources.join().matchAll(/uint64 \w+ constant (\w+) = (\d{8,});/g)];
      expect(constants).to.have.length.of.at.least(13);
      for (const [, name, number] of constants) expect(+number, name).to.equal(frc42[aliases[name] ?? nameOf(name)]);
    });

    it("asks for a sector's status in the published bytes", async () => {
      await answerOnly(1000, methodNumber("ValidateSectorStatus"), cborOf("ValidateSectorStatus params"), "0xf5");
      expect(await calls.statusAt(1000, 100, "0x820300")).to.deep.equal([true, SectorStatus.Active]);
    });

    it("reads a deal's piece from the published bytes", async () => {
      await answerOnly(5, methodNumber("GetDealDataCommitment"), "0x182a", cborOf("GetDealDataCommitment return"));
      expect(await calls.pieceOf(42)).to.deep.equal([`0x${derived().pieceCidHex}`, 2048]);
    });
  });
});

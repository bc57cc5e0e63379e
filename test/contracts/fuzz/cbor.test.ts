import { decodeFirst } from "cborg";
import { expect } from "chai";
import { AbiCoder, getBytes, keccak256 } from "ethers";
import * as fc from "fast-check";
import { encodeProposal } from "../../../formats/deals/proposal.ts";
import { CBOR, hex, inputsOf, join, repeat } from "../../fuzz/inputs.ts";
import { cborLink, PIECE_V1, PROPOSAL } from "../../fuzz/samples.ts";
import { MARKET, maskedAddress, methodNumber } from "../../support/actors.ts";
import { offer } from "../support/proposals.ts";
import { resetWorld, world } from "../support/world.ts";
import { big, byCborg, documents, LENIENT, plain, readAmount } from "./documents.ts";
import { attempt, fuzz, meterAt } from "./support.ts";

const { ethers, miners, replicas, client, funder, propose } = world;
const CALL_ACTOR_BY_ID = `0xfe${"05".padStart(38, "0")}`;
const POWER_ID = 4;
const [OVERFLOW, BAD_ENUM] = ["Panic(17)", "Panic(33)"];

describe("Fuzzing: CBOR in the contracts", function () {
  this.timeout(0);
  beforeEach(resetWorld);
  after(resetWorld);

  it("reads a deal proposal as cborg does", async () => {
    const start = encodeProposal(PROPOSAL).subarray(0, -1);
    await fuzz(await ethers.deployContract("CborHarness"), "decodeProposal", {
      inputs: inputsOf({ samples: [encodeProposal(PROPOSAL)], format: CBOR }),
      large: [join(start, hex("590800"), repeat([0], 2048)), join([0x8b], cborLink(repeat([1], 30_000)))],
      errors: ["CborMalformed"],
      gas: { base: 30_000, perByte: 900 },
      check(bytes, results) {
        if (!results) return;
        const [cid, size, verified, from, to, label, start, end, ...amounts] = byCborg(bytes);
        const isText = typeof label === "string";
        const [read] = results;
        // cborg mends text that is not UTF-8.
        expect(
          isText
            ? Buffer.from(getBytes(read[5]))
                .toString()
                .replace(/^\ufeff/, "")
            : read[5],
        ).to.equal(plain(label));
        expect(read.toSpliced(5, 1)).to.deep.equal(
          plain([cid, size, verified, from, to, isText, start, end, ...amounts.map(readAmount)]),
        );
      },
    });
  });

  // Nothing is read past the last item that is wanted.
  const pairIn = (bytes, count = 2) => {
    let [, rest] = [0, bytes.subarray(1 + (bytes[0] < 0x98 ? 0 : 2 ** (bytes[0] - 0x98)))];
    return Array.from({ length: count }, (item) => (([item, rest] = decodeFirst(rest, LENIENT)), item));
  };
  const sumOf = (bytes) => pairIn(bytes).reduce((sum, each) => sum + BigInt(each), 0n);
  const REPLIES = {
    withdrawBalance: { value: big(10n ** 18n), read: (bytes) => [readAmount(byCborg(bytes))] },
    balanceOf: { value: [big(77n), hex("")], read: (bytes) => pairIn(bytes).map(readAmount) },
    sectorOf: { value: 70_000, read: (bytes) => [byCborg(bytes)] },
    providerOf: { value: 1000, read: (bytes) => [byCborg(bytes)] },
    pieceOf: { value: [PIECE_V1, 2048], read: pairIn },
    isControlledBy: { value: true, read: (bytes) => [byCborg(bytes)] },
    isFound: { value: false, read: (bytes) => [byCborg(bytes)] },
    ownerOf: { value: [hex("00e807"), null], errors: ["UnknownAddress"] },
    endOf: {
      ...{ value: [3000, 600_000], read: (bytes) => [sumOf(bytes)] },
      excuse: (bytes) => attempt(() => sumOf(bytes)) >= 2n ** 64n && OVERFLOW,
    },
    locate: {
      ...{ value: [1, hex("820300")], read: pairIn },
      excuse: (bytes) => attempt(() => pairIn(bytes, 1)[0]) > 2 && BAD_ENUM,
    },
  };

  async function answerActorCallsWith(name, args = []) {
    const answer = await ethers.deployContract(name, args);
    await ethers.provider.send("hardhat_setCode", [CALL_ACTOR_BY_ID, await ethers.provider.getCode(answer)]);
  }

  async function repliesHarness() {
    await answerActorCallsWith("AnyAnswer");
    return ethers.deployContract("RepliesHarness");
  }

  it("reads each reply of an actor as cborg does", async () => {
    const [harness, meter] = [await repliesHarness(), await meterAt()];
    for (const [method, { value, read, errors = [], excuse }] of Object.entries(REPLIES)) {
      await fuzz(harness, method, {
        ...{ meter, excuse, inputs: documents(value), errors: ["CborMalformed", ...errors] },
        // Most of it is the harness storing the reply.
        gas: { base: 60_000, perByte: 1700 },
        check: (bytes, results) => results && read && expect(results).to.deep.equal(plain(read(bytes))),
      });
    }
  });

  it("panics on two replies that no built-in actor gives: a fourth sector status, and a term past 2^64", async () => {
    const harness = await repliesHarness();
    await expect(harness.locate(CBOR.encode([3, hex("")]))).to.be.revertedWithPanic(0x21);
    await expect(harness.endOf(CBOR.encode([2n ** 63n, 2n ** 63n]))).to.be.revertedWithPanic(0x11);
  });

  it("answers a miner's notification for each piece that it lists", async () => {
    // The meter takes the miner's place, so the power actor could no longer vouch for it.
    const question = [methodNumber("MinerPower"), 0, 1, 0x51, CBOR.encode(miners[0].id), POWER_ID];
    const types = ["uint64", "uint256", "uint64", "uint64", "bytes", "uint64"];
    await answerActorCallsWith("OneAnswer", [keccak256(AbiCoder.defaultAbiCoder().encode(types, question)), "0x"]);
    const piece = [PIECE_V1, 2048, hex("01")];
    await fuzz(replicas, "handle_filecoin_method", {
      meter: await meterAt(maskedAddress(miners[0].id)),
      inputs: documents([
        [7, 900_000, [piece, piece]],
        [8, 1, []],
      ]),
      large: [CBOR.encode(Array(200).fill([1, 1, []]))],
      argsOf: (params) => [methodNumber("SectorContentChanged"), 0x51, params],
      errors: ["CborMalformed"],
      gas: { base: 100_000, perByte: 4000 },
      check(params, results) {
        if (!results) return;
        const counts = byCborg(params).map(([, , pieces]) => pieces.length);
        expect(byCborg(getBytes(results[2])).map(({ length }) => length)).to.deep.equal(counts);
      },
    });
  });

  for (const method of ["AuthenticateMessage", "MarketNotifyDeal"]) {
    it(`refuses the market's ${method} by name, unless it holds the terms that were asked for`, async () => {
      const asked = offer(await propose({ copies: 16 }), miners[0]);
      const proposal = encodeProposal(asked);
      const around = (bytes, dealId = 1n) => (method === "MarketNotifyDeal" ? [bytes, dealId] : [big(dealId), bytes]);
      const inner = inputsOf({ samples: [proposal], format: CBOR }).map((bytes) => CBOR.encode(around(bytes)));
      const whole = fc.bigInt(0n, 2n ** 64n - 1n).map((dealId) => CBOR.encode(around(proposal, dealId)));
      const vault = await ethers.getContractAt("DealVault", await client.vaultOf(funder));
      await fuzz(vault, "handle_filecoin_method", {
        meter: await meterAt(MARKET),
        inputs: fc.oneof(documents(around(proposal)), inner, inner, whole),
        argsOf: (params) => [methodNumber(method), 0x51, params],
        callees: [client],
        errors: client.interface.fragments.filter(({ type }) => type === "error").map(({ name }) => name),
        gas: { base: 400_000, perByte: 900 },
        check(params, results) {
          if (!results) return;
          const terms = (bytes) => byCborg(bytes).filter((_, at) => [0, 1, 2, 6, 7].includes(at));
          expect(plain(terms(pairIn(params)[method === "MarketNotifyDeal" ? 0 : 1]))).to.deep.equal(
            plain(terms(proposal)),
          );
        },
      });
    });
  }
});

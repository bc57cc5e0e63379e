import { expect } from "chai";
import { getBytes, hexlify } from "ethers";
import { formatAddress } from "../../../formats/address.ts";
import { hex, mutated, repeat } from "../../fuzz/inputs.ts";
import { PIECE_V1, PROPOSAL } from "../../fuzz/samples.ts";
import { bitfield } from "../../support/actors.ts";
import { world } from "../support/world.ts";
import { big, byCborg, documents, plain, readAmount } from "./documents.ts";
import { attempt, fuzz } from "./support.ts";

const { ethers } = world;

describe("Fuzzing: the simulated actors' decoders", function () {
  this.timeout(0);
  let encoding;
  before(async () => (encoding = await ethers.deployContract("EncodingHarness")));

  it("reads each kind of item as cborg does", async () => {
    await fuzz(encoding, "items", {
      inputs: documents([70_000, -300, true, PROPOSAL.client, PIECE_V1, big(5n), "é😀 label"]),
      errors: ["Abort"],
      gas: { base: 30_000, perByte: 900 },
      check(bytes, results) {
        if (!results) return;
        const read = byCborg(bytes);
        expect(results.slice(0, 5)).to.deep.equal(plain(read.slice(0, 5)));
        // Larger amounts are all alike to the actors.
        if (read[5].length <= 20) expect(results[5]).to.equal(readAmount(read[5]));
        expect(plain(byCborg(getBytes(results[6])))).to.equal(plain(read[6]));
      },
    });
  });

  it("takes the addresses that TypeScript takes", async () => {
    await fuzz(encoding, "isAddress", {
      inputs: mutated([PROPOSAL.client, PROPOSAL.provider, repeat([1], 21), repeat([3], 49)]),
      gas: { base: 15_000, perByte: 2 },
      check(bytes, [isValid]) {
        // TypeScript stops at actor IDs of 2^53, which take eight bytes.
        const isLong = bytes.subarray(1, 8).every((byte) => byte >= 0x80) && bytes.length > 8;
        const isTaken = attempt(() => formatAddress(bytes)) !== undefined;
        if (isTaken || !isLong) expect(isValid).to.equal(isTaken);
      },
    });
  });

  it("takes a bitfield only in the one form that its members have", async () => {
    await fuzz(encoding, "bitfield", {
      // Longer ones would need more gas than the meter gives a call.
      inputs: mutated(
        [[0], [1, 2, 3, 9], [5, 300, 70_000], Array.from({ length: 20 }, (_, at) => 40 + at)].map(bitfield),
      ).map((bytes) => bytes.subarray(0, 100)),
      // One run of 2^40 members, and one of 2^64 - 1.
      large: [hex("04101010101004"), hex("e4ffffffffffffffff3f"), repeat([0xfc], 64)],
      errors: ["Abort"],
      gas: { base: 2_000_000, perByte: 30_000 },
      check(bytes, results) {
        if (results?.[0].every((member) => member < 2 ** 53))
          expect(hexlify(bitfield(results[0]))).to.equal(hexlify(bytes));
      },
    });
  });
});

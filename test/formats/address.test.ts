import { expect } from "chai";
import * as fc from "fast-check";
import { getAddress } from "viem";
import {
  actorIdOf,
  delegatedAddress,
  ethAddressOf,
  formatActorId,
  formatAddress,
  idAddress,
  parseActorId,
  parseAddress,
} from "../../formats/address.ts";
import { describeVectors, readJsonVector } from "../support/vectors.ts";
import { expectFailure, hex, runs } from "./support.ts";

const bytesOf = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const withHead = (head, payload) => payload.map((bytes) => Uint8Array.of(...head, ...bytes));
const hashedAddress = fc.oneof(
  withHead([1], bytesOf(20)),
  withHead([2], bytesOf(20)),
  withHead([3], bytesOf(48)),
  withHead([4, 10], bytesOf(20)),
  withHead([4, 0xd2, 0x09], fc.uint8Array({ maxLength: 54 })),
);

describe("addresses", () => {
  it("reads back what it prints, whatever the prefix, case and spacing", async () => {
    const address = fc.oneof(hashedAddress, fc.maxSafeNat().map(idAddress));
    await fc.assert(
      fc.property(address, fc.constantFrom("f", "t"), (bytes, prefix) => {
        const text = formatAddress(bytes, prefix);
        expect(text[0]).to.equal(prefix);
        expect(parseAddress(text)).to.deep.equal(bytes);
        expect(parseAddress(` ${text.toUpperCase()}\n`)).to.deep.equal(bytes);
      }),
      runs(300),
    );
  });

  it("catches any one mistyped character", async () => {
    await fc.assert(
      fc.asyncProperty(hashedAddress, fc.nat(), (bytes, seed) => {
        const text = formatAddress(bytes);
        const at = 2 + (seed % (text.length - 2));
        const typo = text.slice(0, at) + (text[at] === "2" ? "3" : "2") + text.slice(at + 1);
        return expectFailure(() => parseAddress(typo), "invalid-address");
      }),
      runs(200),
    );
  });

  it("checks the EIP-55 checksum of a mixed-case 0x address", async () => {
    const lower = `0x${"ab12cd34".repeat(5)}`;
    const mixed = getAddress(lower);
    for (const text of [lower, lower.toUpperCase(), mixed]) expect(ethAddressOf(parseAddress(text))).to.equal(lower);
    const flipped = mixed.replace(/[A-F]/, (letter) => letter.toLowerCase());
    await expectFailure(() => parseAddress(flipped), "invalid-address", /checksum/);
  });

  for (const text of [
    "",
    "f",
    "f0",
    "f0-1",
    "f01.5",
    "f5aaaa",
    "x01000",
    "1000",
    "f1abc",
    "f410f",
    "0x1234",
    `f0${2 ** 60}`,
  ]) {
    it(`refuses "${text}"`, () => expectFailure(() => parseAddress(text), "invalid-address"));
  }

  it("finds no ID or 0x form in other bytes", async () => {
    const secp = Uint8Array.of(1, ...new Uint8Array(20));
    const otherNamespace = Uint8Array.of(4, 11, ...new Uint8Array(20));
    const malformed = [[], [0], [0, 0x80], [0, 0x81, 0], [0, 1, 1], [1, 2], [9]].map((bytes) => Uint8Array.from(bytes));
    for (const bytes of [secp, otherNamespace, ...malformed]) {
      expect([actorIdOf(bytes), ethAddressOf(bytes)]).to.deep.equal([undefined, undefined]);
    }
    for (const bytes of malformed) await expectFailure(() => formatAddress(bytes), "invalid-address");
  });

  it("reads and prints actor IDs", async () => {
    expect(["f01000", "T01000", " 1000 "].map(parseActorId)).to.deep.equal([1000, 1000, 1000]);
    expect([formatActorId(1000), formatActorId(0, "t")]).to.deep.equal(["f01000", "t00"]);
    for (const text of ["", "f11000", "-1", "1e3"]) await expectFailure(() => parseActorId(text), "invalid-address");
    await expectFailure(() => idAddress(-1), "invalid-address");
  });
});

describeVectors("address vectors", () => {
  const { delegated, id } = readJsonVector("chain/addresses.json");

  it("converts between f410 and 0x", () => {
    for (const { eth, testnet, mainnet, bytesHex } of delegated) {
      for (const text of [eth, testnet, mainnet]) expect(hex(parseAddress(text))).to.equal(bytesHex);
      const bytes = delegatedAddress(eth);
      expect([formatAddress(bytes), formatAddress(bytes, "t"), ethAddressOf(bytes)]).to.deep.equal([
        mainnet,
        testnet,
        eth,
      ]);
    }
  });

  it("converts between f0 and masked 0x", () => {
    for (const { address, bytesHex, masked } of id.vectors) {
      const bytes = parseAddress(masked);
      expect([hex(bytes), formatAddress(bytes), ethAddressOf(bytes)]).to.deep.equal([bytesHex, address, masked]);
      expect(actorIdOf(bytes)).to.equal(parseActorId(address));
    }
  });
});

import { decode, encode } from "cborg";
import { expect } from "chai";
import { getBytes, hexlify, MaxUint256, toBeHex, toUtf8Bytes } from "ethers";
import { CID } from "multiformats/cid";
import { delegatedAddress, idAddress } from "../../../formats/address.ts";
import { decodeProposal, encodeProposal } from "../../../formats/deals/proposal.ts";
import { bitfield, readAmount } from "../../support/actors.ts";
import { seededBytes } from "../../support/helpers.ts";
import { describeVectors, readJsonVector } from "../../support/vectors.ts";
import { pieceCid, somePiece } from "../support/pieces.ts";
import { seededRandom } from "../support/random.ts";
import { resetWorld, world } from "../support/world.ts";

function randomProposal(seed) {
  const random = seededRandom(seed);
  const labelLength = random.pick([0, 1, 23, 24, 59, 255, 256]);
  const address = () =>
    random.chance(50) ? idAddress(Number(random.bigint(40))) : delegatedAddress(toBeHex(random.bigint(160), 20));
  return {
    pieceCid: CID.decode(getBytes(pieceCid(somePiece(seed)))),
    pieceSize: 128 * 2 ** random.below(30),
    verified: random.chance(50),
    client: address(),
    provider: address(),
    label: random.chance(50) ? "x".repeat(labelLength) : Uint8Array.from(seededBytes(labelLength, seed)),
    startEpoch: Number(random.bigint(40)),
    endEpoch: Number(random.bigint(40)),
    pricePerEpoch: random.bigint(91),
    providerCollateral: random.bigint(91),
    clientCollateral: random.bigint(256),
  };
}

/** A TypeScript proposal as the Solidity struct. */
const asStruct = (proposal) => ({
  ...proposal,
  pieceCid: hexlify(proposal.pieceCid.bytes),
  pieceSize: BigInt(proposal.pieceSize),
  client: hexlify(proposal.client),
  provider: hexlify(proposal.provider),
  label: hexlify(typeof proposal.label === "string" ? toUtf8Bytes(proposal.label) : proposal.label),
  labelIsText: typeof proposal.label === "string",
  startEpoch: BigInt(proposal.startEpoch),
  endEpoch: BigInt(proposal.endEpoch),
});

const fromZondax = (proposal) => ({
  pieceCid: proposal.piece_cid.data,
  pieceSize: proposal.piece_size,
  verified: proposal.verified_deal,
  client: proposal.client.data,
  provider: proposal.provider.data,
  label: proposal.label.data,
  labelIsText: proposal.label.isString,
  startEpoch: proposal.start_epoch,
  endEpoch: proposal.end_epoch,
  pricePerEpoch: BigInt(proposal.storage_price_per_epoch.val.replace("0x", "0x0")),
  providerCollateral: BigInt(proposal.provider_collateral.val.replace("0x", "0x0")),
  clientCollateral: BigInt(proposal.client_collateral.val.replace("0x", "0x0")),
});

describe("CBOR in Solidity", () => {
  const proposals = Array.from({ length: 60 }, (_, seed) => randomProposal(seed));
  let cbor;
  const decoded = async (data) => (await cbor.decodeProposal(data)).toObject();

  before(async () => {
    await resetWorld();
    cbor = await world.ethers.deployContract("CborHarness");
  });

  it("writes and reads random proposals exactly as the TypeScript codec does", async () => {
    for (const proposal of proposals) {
      const bytes = hexlify(encodeProposal(proposal));
      expect(await cbor.encodeProposal(asStruct(proposal))).to.equal(bytes);
      expect(await decoded(bytes)).to.deep.equal(asStruct(proposal));
    }
  });

  it("agrees with Zondax's library on every field, in both directions", async () => {
    const zondax = await world.ethers.deployContract("ReferenceCbor");
    for (const proposal of proposals.map(asStruct)) {
      const theirs = await zondax.decodeProposal(await cbor.encodeProposal(proposal));
      expect(fromZondax(theirs)).to.deep.equal(proposal);
      expect(await decoded(await zondax.encodeProposal(theirs.toArray(true)))).to.deep.equal(proposal);
    }
  });

  it("writes integers in their shortest form on both sides of every width", async () => {
    const edges = [0n, 23n, 24n, 255n, 256n, 65_535n, 65_536n, 2n ** 32n - 1n, 2n ** 32n, 2n ** 63n - 1n];
    for (const value of [...edges, 2n ** 64n - 1n]) {
      expect(await cbor.unsigned(value)).to.equal(hexlify(encode(value)));
      expect(await cbor.readUint(encode(value))).to.equal(value);
    }
    for (const value of [...edges, ...edges.map((edge) => -1n - edge)]) {
      expect(await cbor.signed(value)).to.equal(hexlify(encode(value)));
      expect(await cbor.readInt(encode(value))).to.equal(value);
    }
  });

  it("writes amounts without leading zeros, and reads them with any", async () => {
    expect(await cbor.amount(0)).to.equal("0x40");
    expect(await cbor.amount(256)).to.equal("0x43000100");
    expect(readAmount(decode(getBytes(await cbor.amount(MaxUint256))))).to.equal(MaxUint256);
    expect(await cbor.readAmount(encode(getBytes(toBeHex(7, 128))))).to.equal(7);
  });

  it("writes a bitfield of one member at every boundary of its run lengths", async () => {
    // Worked out from the RLE+ definition, one for each kind of run.
    const known = { 0: "0x410c", 1: "0x4118", 2: "0x425002", 16: "0x420022" };
    for (const [position, bytes] of Object.entries(known)) expect(await cbor.singleBit(position)).to.equal(bytes);
    const varintEdges = [7, 14, 21, 28, 35, 42, 49].flatMap((bits) => [2 ** bits - 1, 2 ** bits]);
    for (const position of [0, 1, 2, 3, 15, 16, 17, ...varintEdges]) {
      expect(await cbor.singleBit(position), `${position}`).to.equal(hexlify(encode(bitfield([position]))));
    }
  });

  for (const [what, reader, data] of [
    ["nothing", "readUint", "0x"],
    ["an integer cut short", "readUint", "0x1901"],
    ["a negative number for an unsigned one", "readUint", "0x20"],
    ["a reserved length", "readUint", "0x1c"],
    ["an epoch beyond 63 bits", "readInt", "0x1b8000000000000000"],
    ["bytes for an epoch", "readInt", "0x40"],
    ["null for a boolean", "readBool", "0xf6"],
    ["an indefinite length", "readBytes", "0x5f4101ff"],
    ["a length far beyond the data", "readBytes", "0x5bffffffffffffffff00"],
    ["text for bytes", "readBytes", "0x6161"],
    ["a number for a label", "readLabel", "0x01"],
    ["another tag for a CID", "readCid", "0xd82b420001"],
    ["an empty CID", "readCid", "0xd82a40"],
    ["a CID without its zero byte", "readCid", "0xd82a420101"],
    ["a negative amount", "readAmount", "0x420101"],
    ["an amount beyond 256 bits", "readAmount", `0x58220001${"00".repeat(32)}`],
  ]) {
    it(`refuses ${what}`, () => expect(cbor[reader](data)).to.be.revertedWithCustomError(cbor, "CborMalformed"));
  }

  it("refuses a proposal that is cut anywhere, has a byte to spare or has another number of fields", async () => {
    const bytes = encodeProposal({ ...proposals[0], label: "label" });
    const cut = Array.from(bytes, (_, length) => bytes.subarray(0, length));
    for (const data of [...cut, Uint8Array.of(...bytes, 0), Uint8Array.of(0x8a, ...bytes.subarray(1))]) {
      await expect(cbor.decodeProposal(data)).to.be.revertedWithCustomError(cbor, "CborMalformed");
    }
  });

  describeVectors("public vectors", () => {
    const ofType = (type, vectors) => vectors.filter((vector) => vector.type === type);

    it("reads the published proposals' fields", async () => {
      const [bare, batch] = readJsonVector("chain/deal-proposals.json").vectors;
      // That batch is signed with the proposal's own bytes.
      for (const [hex, fields] of [
        [bare.cborHex, bare.decoded],
        [batch.decoded[0].signatureHex, batch.decoded[0].proposal],
      ]) {
        const [pricePerEpoch, providerCollateral, clientCollateral] = [
          fields.pricePerEpoch,
          fields.providerCollateral,
          fields.clientCollateral,
        ].map(BigInt);
        const { pieceSize, verified, label, startEpoch, endEpoch } = fields;
        expect(await decoded(`0x${hex}`)).to.deep.equal(
          asStruct({
            ...{ pieceSize, verified, label, startEpoch, endEpoch },
            ...{ pricePerEpoch, providerCollateral, clientCollateral },
            pieceCid: CID.parse(fields.pieceCid),
            client: `0x${fields.clientHex}`,
            provider: `0x${fields.providerHex}`,
          }),
        );
      }
    });

    it("writes the wire protocol's proposals back byte for byte", async () => {
      const messages = [...readJsonVector("wire/upstream-cbor.json")];
      messages.push(...readJsonVector("wire/constructed-mk12.json").messages);
      const vectors = ofType("DealProposal", messages).map(({ hex }) => `0x${hex}`);
      expect(vectors).to.have.length(2);
      for (const bytes of vectors) {
        expect(await decoded(bytes)).to.deep.equal(asStruct(decodeProposal(getBytes(bytes))));
        expect(await cbor.encodeProposal(await decoded(bytes))).to.equal(bytes);
      }
    });

    it("writes token amounts", async () => {
      const [zero, oneFil] = ofType("TokenAmount", readJsonVector("chain/derived-cbor.json").vectors);
      expect(await cbor.amount(0)).to.equal(`0x${zero.cborHex}`);
      expect(await cbor.amount(10n ** 18n)).to.equal(`0x${oneFil.cborHex}`);
    });
  });
});

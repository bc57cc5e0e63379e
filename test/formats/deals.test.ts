import * as dagCbor from "@ipld/dag-cbor";
import { expect } from "chai";
import * as fc from "fast-check";
import { CID } from "multiformats/cid";
import { delegatedAddress, idAddress } from "../../formats/address.ts";
import { cborItemLength } from "../../formats/deals/cbor.ts";
import * as messages from "../../formats/deals/messages.ts";
import { dealPrice } from "../../formats/deals/policy.ts";
import * as proposals from "../../formats/deals/proposal.ts";
import * as transfers from "../../formats/deals/transfer.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { pieceCidV1 } from "../../formats/piece.ts";
import { describeVectors, readJsonVector } from "../support/vectors.ts";
import { hex } from "./support.ts";

const CODECS = {
  DealProposal: [proposals.encodeProposal, proposals.decodeProposal],
  ClientDealProposal: [proposals.encodeClientDealProposal, proposals.decodeClientDealProposal],
  ContractParamsVersion1: [transfers.encodeContractParams, transfers.decodeContractParams],
  DealParams: [messages.encodeDealParams, messages.decodeDealParams],
  DealResponse: [messages.encodeDealResponse, messages.decodeDealResponse],
  DealStatusRequest: [messages.encodeDealStatusRequest, messages.decodeDealStatusRequest],
  DealStatusResponse: [messages.encodeDealStatusResponse, messages.decodeDealStatusResponse],
  AskRequest: [messages.encodeAskRequest, messages.decodeAskRequest],
  AskResponse: [messages.encodeAskResponse, messages.decodeAskResponse],
  QueryResponse: [messages.encodeTransports, messages.decodeTransports],
};

const fromHex = (text) => new Uint8Array(Buffer.from(text, "hex"));

const proposal = {
  pieceCid: pieceCidV1(new Uint8Array(32).fill(7)),
  pieceSize: 2 ** 35,
  verified: false,
  client: delegatedAddress(`0x${"ab".repeat(20)}`),
  provider: idAddress(1234),
  label: "a label",
  startEpoch: 5_000_000,
  endEpoch: 5_600_000,
  pricePerEpoch: 10n ** 18n,
  providerCollateral: 1n,
  clientCollateral: 0n,
};
const params = {
  uuid: new Uint8Array(16).fill(1),
  proposal: { proposal, signature: { type: 2, data: fromHex("dead") } },
  dataRoot: CID.parse("bafkqaaa"),
  transfer: transfers.httpTransfer("http://localhost/piece", 1000),
  offline: false,
  skipIpniAnnounce: true,
  removeUnsealedCopy: false,
};

describe("deal messages", () => {
  describeVectors("against the vectors", () => {
    const constructed = readJsonVector("wire/constructed-mk12.json").messages.filter(({ type }) => type in CODECS);
    const [upstreamProposal, upstreamPublish] = readJsonVector("wire/upstream-cbor.json");
    const signed = { type: "ClientDealProposal", hex: upstreamPublish.hex.slice("8181".length) };
    const find = (type) => fromHex(constructed.find((vector) => vector.type === type).hex);

    for (const vector of [...constructed, upstreamProposal, signed]) {
      it(`writes back ${vector.type} (${vector.hex.length / 2} bytes) exactly`, () => {
        const [encode, decode] = CODECS[vector.type];
        expect(hex(encode(decode(fromHex(vector.hex))))).to.equal(vector.hex);
      });
    }

    it("gives each field its meaning", () => {
      const deal = messages.decodeDealParams(find("DealParams"));
      expect(deal.proposal.proposal).to.deep.include({
        pieceSize: 1 << 20,
        provider: idAddress(1000),
        client: delegatedAddress(`0x${"11".repeat(20)}`),
        startEpoch: 6_000_000,
        endEpoch: 6_518_400,
        pricePerEpoch: dealPrice(50_000_000n, 1 << 20),
        providerCollateral: 1_000_000n,
        clientCollateral: 0n,
      });
      const { url, headers } = transfers.readHttpSource(deal.transfer);
      expect(transfers.httpTransfer(url, 1_040_384, headers)).to.deep.equal(deal.transfer);
      expect(messages.decodeAskResponse(find("AskResponse")).ask).to.deep.equal({
        miner: idAddress(1000),
        price: 50_000_000n,
        verifiedPrice: 5_000_000n,
        minPieceSize: 256,
        maxPieceSize: 2 ** 35,
        timestamp: 5_990_000,
        expiry: 6_990_000,
        sequence: 1,
      });
    });
  });

  it("keeps text labels apart from byte labels, and amounts of any sign", async () => {
    const label = fc.oneof(fc.string(), fc.uint8Array());
    await fc.assert(
      fc.property(label, fc.bigInt(), (label, pricePerEpoch) => {
        const original = { ...proposal, label, pricePerEpoch };
        expect(proposals.decodeProposal(proposals.encodeProposal(original))).to.deep.equal(original);
      }),
    );
  });

  it("skips unknown keys and zeroes missing ones, so a 1.2.0 request reads", () => {
    const { SkipIPNIAnnounce, ...older } = dagCbor.decode<any>(messages.encodeDealParams(params));
    expect(SkipIPNIAnnounce).to.equal(true);
    const decoded = messages.decodeDealParams(dagCbor.encode({ ...older, Future: [1, 2] }));
    expect(decoded).to.deep.equal({ ...params, skipIpniAnnounce: false });
  });

  it("reads an ask with no size limit", () => {
    const bytes = dagCbor.encode({ Ask: { Ask: { MaxPieceSize: 2n ** 64n - 1n } } });
    expect(messages.decodeAskResponse(bytes).ask.maxPieceSize).to.equal(Number.MAX_SAFE_INTEGER);
  });

  it("names the field at fault", () => {
    const bytes = dagCbor.encode({ Accepted: "yes" });
    expect(() => messages.decodeDealResponse(bytes)).to.throw("DealResponse.Accepted should be true or false.");
  });

  it("answers random or damaged bytes with a result or a typed error", async () => {
    const valid = messages.encodeDealParams(params);
    const damaged = fc.tuple(fc.nat(valid.length - 1), fc.nat(255)).map(([at, byte]) => valid.with(at, byte));
    const deeplyNested = new Uint8Array(60_000).fill(0x81);
    const decoders = [...Object.values(CODECS).map(([, decode]) => decode), cborItemLength];
    const property = fc.property(fc.oneof(fc.uint8Array(), damaged), (bytes) => {
      for (const decode of decoders) {
        try {
          decode(bytes);
        } catch (error) {
          expect(error).to.be.instanceOf(HoldfastError).and.include({ code: "malformed-message" });
        }
      }
    });
    await fc.assert(property, { numRuns: 1000, examples: [[deeplyNested]] });
  });

  it("finds the end of a message only once all of it has arrived", () => {
    const bytes = messages.encodeDealParams(params);
    for (let length = 0; length < bytes.length; length++) {
      expect(cborItemLength(bytes.subarray(0, length))).to.equal(undefined);
    }
    expect(cborItemLength(Uint8Array.of(...bytes, 1, 2))).to.equal(bytes.length);
  });

  it("rounds a price down, as providers do", () => {
    expect(dealPrice(50_000_000n, 2 ** 30)).to.equal(50_000_000n);
    expect(dealPrice(50_000_000n, 256)).to.equal(11n);
  });
});

/** What fuzzing has found, as plain tests. Inputs that took quadratic time stay with their targets, as `large`. */
import { expect } from "chai";
import { readCar } from "../../formats/car/read.ts";
import { decodeCid, parseCid } from "../../formats/cid.ts";
import { blockLinks } from "../../formats/dag/block.ts";
import { cborItemLength, newScan } from "../../formats/deals/cbor.ts";
import { decodeCurioAuth } from "../../formats/deals/curio-auth.ts";
import { parseEpochs } from "../../formats/units.ts";
import { decodeUnixfs } from "../../formats/unixfs/load.ts";
import { decodeMessage } from "../../oracle/bitswap/message.ts";
import { rejection } from "../support/helpers.ts";
import { CBOR, hex, inChunks, join, repeat } from "./inputs.ts";
import { blockOf, DAG_PB, framed, LEAF, longV0, pbLink } from "./samples.ts";

const codeOf = async (parse) => (await rejection(Promise.try(parse))).code;
const readAll = async (bytes) => Array.fromAsync((await readCar(inChunks(bytes))).blocks);
const carHeaderWith = (root) =>
  framed(hex("a265726f6f747381d82a58"), [root.length + 1, 0], root, hex("6776657273696f6e01"));

describe("findings", () => {
  it("refuses a CID whose text could not be read back", async () => {
    const hugeCodec = join(hex("01ffffffffffffffff7f"), LEAF.cid.multihash.bytes);
    for (const bytes of [longV0(31), hugeCodec]) {
      expect(await codeOf(() => decodeCid(bytes))).to.equal("invalid-cid");
      expect(await codeOf(() => parseCid(`f${bytes.toString("hex")}`))).to.equal("invalid-cid");
      expect(await codeOf(() => readAll(carHeaderWith(bytes)))).to.equal("invalid-car");
    }
    expect(await readAll(carHeaderWith(LEAF.cid.bytes))).to.deep.equal([]);
  });

  it("reads back the longest CID that it takes", async () => {
    const inline = (length) => join(hex("015500"), framed(repeat([7], length - 5)));
    expect(parseCid(String(decodeCid(inline(639)))).bytes).to.have.length(639);
    expect(await codeOf(() => decodeCid(inline(640)))).to.equal("invalid-cid");
  });

  it("refuses an overlong CID in a CAR or a link before anything prints it", async () => {
    const block = blockOf(DAG_PB, join(pbLink(longV0(700)), hex("0a020801")));
    expect(await codeOf(() => blockLinks(block))).to.equal("invalid-block");
    expect(await codeOf(() => decodeUnixfs(block))).to.equal("not-unixfs");
    expect(await codeOf(() => readAll(join(carHeaderWith(LEAF.cid.bytes), framed(longV0(700)))))).to.equal(
      "invalid-car",
    );
  });

  it("names every fault of a Bitswap message", async () => {
    for (const bytes of [hex("0a05"), hex("07"), hex("22030a0109"), repeat([0x0b], 100_000)])
      expect(await codeOf(() => decodeMessage(bytes))).to.equal("malformed-message");
  });

  it("takes base 64 with stray bits for no MK2.0 authorization", () => {
    expect(decodeCurioAuth("CurioAuth delegated:AA==:AwA=")).to.not.equal(undefined);
    expect(decodeCurioAuth("CurioAuth delegated:AB==:AwA=")).to.equal(undefined);
    expect(decodeCurioAuth("CurioAuth delegated:AA==:AwB=")).to.equal(undefined);
  });

  it("refuses a duration of hundreds of terms", async () => {
    expect(await codeOf(() => parseEpochs("1.1s".repeat(100)))).to.equal("invalid-duration");
  });

  it("finds the end of a CBOR item that arrives a byte at a time", () => {
    const item = CBOR.encode({ a: [2 ** 40, "text", LEAF.cid], b: hex("0102") });
    const scan = newScan();
    const lengths = Array.from(item, (_, at) => cborItemLength(item.subarray(0, at + 1), scan));
    expect(lengths).to.deep.equal([...Array(item.length - 1).fill(undefined), item.length]);
  });
});

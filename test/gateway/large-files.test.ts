import * as dagPb from "@ipld/dag-pb";
import { expect } from "chai";
import { UnixFS } from "ipfs-unixfs";
import { encodeData } from "../../formats/unixfs/data.ts";
import { encodeNode } from "../../formats/unixfs/nodes.ts";
import { MiB } from "../store/support.ts";
import { seededBytes } from "../support/helpers.ts";
import { block, file, leaf, startGateway } from "./support.ts";

const GiB = 1024 * MiB;

describe("Files of gibibytes", () => {
  const mebibyte = leaf(seededBytes(MiB, "repeated"));
  const gibibyte = file(Array(1024).fill(mebibyte));
  const tail = leaf("t".repeat(200));
  let gateway;
  before(async () => (gateway = await startGateway()));

  async function expectEnd(root, size) {
    const { headers, body } = await gateway.get(await gateway.store(root), { range: "bytes=-203" });
    expect(headers["content-range"]).to.equal(`bytes ${size - 203}-${size - 1}/${size}`);
    expect(body).to.deep.equal(Buffer.concat([mebibyte.bytes.subarray(-3), tail.bytes]));
  }

  it("have their sizes written as protobuf has them", () => {
    const unixfsOf = (...sizes) => new UnixFS({ type: "file", blockSizes: sizes.map(BigInt) });
    const hex = (bytes) => Buffer.from(bytes).toString("hex");
    expect(hex(encodeData(unixfsOf(2 * GiB, 5)))).to.equal("0802" + "188580808008" + "208080808008" + "2005");
    for (const sizes of [[0], [MiB, 1], [GiB, GiB - 1], [GiB, GiB, GiB, GiB], [1024 * GiB, 7]])
      expect(hex(encodeData(unixfsOf(...sizes)))).to.equal(hex(unixfsOf(...sizes).marshal()));
  });

  it("are packed with those sizes", () => {
    const { Data } = dagPb.decode(encodeNode(new UnixFS({ type: "file", blockSizes: Array(3).fill(BigInt(GiB)) }), []));
    expect(Buffer.from(Data).toString("hex")).to.equal("0802" + "18808080800c" + "208080808004".repeat(3));
  });

  it("are read at any offset", async () => {
    for (const count of [2, 3, 4, 5]) await expectEnd(file([...Array(count).fill(gibibyte), tail]), count * GiB + 200);
  });

  it("are read although the UnixFS library spoilt their size", async () => {
    const { Data, Links } = dagPb.decode(file([gibibyte, gibibyte, tail]).bytes);
    const spoilt = Buffer.concat([Data.subarray(0, 3), Buffer.of(200, 0x0b, 0x0b, 0x20, 0x02), Data.subarray(8)]);
    await expectEnd(block(dagPb.code, dagPb.encode({ Data: spoilt, Links })), 2 * GiB + 200);
  });
});

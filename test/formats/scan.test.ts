import * as dagCbor from "@ipld/dag-cbor";
import * as dagPb from "@ipld/dag-pb";
import { expect } from "chai";
import { CID } from "multiformats/cid";
import { identity } from "multiformats/hashes/identity";
import { blockLinks } from "../../formats/dag/block.ts";

const cidOf = (code, text = "") => CID.createV1(code, identity.digest(new TextEncoder().encode(text)));
const linksOf = ({ code }, bytes) => blockLinks({ cid: cidOf(code), bytes });
const orRefusal = (read) => Promise.try(read).catch(() => "refused");

describe("finding links without the decoded value", () => {
  it("takes DAG-PB's fields in the orders that the codec does, however far apart they are", async () => {
    const Links = Array.from({ length: 200 }, (_, at) => ({ Hash: cidOf(0x55, String(at).padEnd(40)) }));
    const fields = { l: dagPb.encode({ Links }), d: dagPb.encode({ Data: new Uint8Array(9000), Links: [] }) };
    for (const order of ["", "l", "d", "ld", "dl", "dd", "ll", "ldl", "dld", "ldd"]) {
      const bytes = Buffer.concat(Array.from(order, (letter) => fields[letter]));
      for (const given of [bytes, bytes.subarray(0, -1)]) {
        const expected = await orRefusal(() => dagPb.decode(given).Links.map(({ Hash }) => String(Hash)));
        expect(await orRefusal(() => linksOf(dagPb, given).map(String)), order).to.deep.equal(expected);
      }
    }
  });

  it("takes DAG-CBOR as deep as the codec does, and no key twice", () => {
    const nested = (depth) => Buffer.concat([Buffer.alloc(depth, 0x81), dagCbor.encode(cidOf(0x55))]);
    expect(linksOf(dagCbor, nested(1000))).to.deep.equal([cidOf(0x55)]);
    expect(() => linksOf(dagCbor, nested(100_000))).to.throw("not valid dag-cbor");
    expect(() => linksOf(dagCbor, Buffer.from("a2616100616100", "hex"))).to.throw("not valid dag-cbor");
  });
});

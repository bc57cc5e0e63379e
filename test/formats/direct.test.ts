import { createHash } from "node:crypto";
import { expect } from "chai";
import { getBytes, keccak256, recoverAddress } from "ethers";
import * as fc from "fast-check";
import { privateKeyToAccount } from "viem/accounts";
import { aggregateSizeFor } from "../../formats/aggregate/build.ts";
import { curioAggregateSize, isBuiltByCurio } from "../../formats/aggregate/curio.ts";
import { decodeCurioAuth } from "../../formats/deals/curio-auth.ts";
import { encodeDirectDeal, ulidOf } from "../../formats/deals/direct.ts";
import { pieceCidV2 } from "../../formats/piece.ts";
import { authorize } from "../../oracle/providers/mk20.ts";

const account = privateKeyToAccount(`0x${"11".repeat(32)}`);
const full = (size) => ({ size, payloadSize: (size / 128) * 127 });

describe("MK2.0 formats", () => {
  it("writes 16 bytes as a ULID", () => {
    expect(ulidOf(new Uint8Array(16))).to.equal("0".repeat(26));
    expect(ulidOf(new Uint8Array(16).fill(255))).to.equal(`7${"Z".repeat(25)}`);
    expect(ulidOf(Buffer.from("01563e3ab5d3d6764c61efb99302bd5b", "hex"))).to.equal("01ARZ3NDEKTSV4RRFFQ69G5FAV");
    expect(() => ulidOf(new Uint8Array(15))).to.throw("not 15");
  });

  it("signs the address, the method, the path and the minute, as a Filecoin message", async () => {
    const header = await authorize(account, "post", "/market/mk20/deal", new Date("2026-12-21T12:34:56.789Z"));
    const [scheme, ...parts] = header.split(":");
    const [address, signature] = parts.map((part) => Buffer.from(part, "base64"));
    expect(scheme).to.equal("CurioAuth delegated");
    expect(address).to.deep.equal(Buffer.from([4, 10, ...getBytes(account.address)]));
    expect([signature.length, signature[0], signature[65] >> 1]).to.deep.equal([66, 3, 0]);
    const digest = createHash("sha256").update(address).update("POST/market/mk20/deal2026-12-21T12:34:00Z").digest();
    expect(recoverAddress(keccak256(digest), `0x${signature.toString("hex", 1)}`)).to.equal(account.address);

    expect(Buffer.from(decodeCurioAuth(header).address)).to.deep.equal(address);
    for (const bad of [header.replace("CurioAuth", "Bearer"), header.replace("==", ""), `${header}:`, ""]) {
      expect(decodeCurioAuth(bad), bad).to.equal(undefined);
    }
  });

  it("names an aggregate with no padding, indexes no raw piece, and never sends an empty payload", () => {
    const piece = { root: new Uint8Array(32), size: 256, payloadSize: 200, format: "raw", url: "http://127.0.0.1/a" };
    const market = { address: account.address, dealId: 0 };
    const deal = { identifier: "id", provider: 1000, startEpoch: 1, duration: 2, market, notify: account.address };
    const encode = (data) => JSON.parse(encodeDirectDeal({ ...deal, data }, account.address, "f"));
    const { client, products } = encode(piece);
    expect(client).to.match(/^f410f/);
    expect(products.retrieval_v1).to.deep.equal({ indexing: false, announce_payload: false, announce_piece: false });
    expect(products.ddo_v1).to.include({ provider: "f01000", notification_address: client });
    expect(Buffer.from(products.ddo_v1.notification_payload, "base64")).to.have.length(8);

    const { data } = encode({ root: piece.root, size: 1024, pieces: [piece, piece] });
    expect(data.piece_cid["/"]).to.equal(`${pieceCidV2({ root: piece.root, ...full(1024) })}`);
    expect(data.source_aggregate.pieces[1]).to.deep.equal(encode(piece).data);
  });

  it("sizes an aggregate as Curio does: the power of two above its last piece's end plus 256", async () => {
    expect(curioAggregateSize([512, 128])).to.equal(1024);
    expect(curioAggregateSize([512, 256])).to.equal(2048);
    expect(curioAggregateSize([128, 512])).to.equal(2048);
    const sizes = fc.array(
      fc.integer({ min: 7, max: 30 }).map((power) => 2 ** power),
      { minLength: 1, maxLength: 40 },
    );
    await fc.assert(
      fc.property(sizes, (each) => {
        const largestFirst = each.toSorted((a, b) => b - a);
        const used = each.reduce((sum, size) => sum + size) + 256;
        return curioAggregateSize(largestFirst) === 2 ** used.toString(2).length;
      }),
    );
  });

  it("knows which of our aggregates Curio would build", () => {
    const isBuilt = (pieces, minSize = 0) =>
      isBuiltByCurio(
        pieces,
        aggregateSizeFor(
          pieces.map(({ size }) => size),
          minSize,
        ),
      );
    const many = (count) => Array(count).fill(full(1 << 20));
    expect([1, 2, 1024, 1025].map((count) => isBuilt(many(count)))).to.deep.equal([false, true, true, false]);
    expect(isBuilt(many(2), 1 << 30), "padded to a minimum").to.equal(false);
    expect(isBuilt(Array(5).fill(full(256))), "grown for its index").to.equal(false);
    expect(isBuilt([full(512), full(256)]), "exactly full").to.equal(false);
    expect(isBuilt([full(512), { size: 128, payloadSize: 126 }]), "a tiny payload").to.equal(false);
  });
});

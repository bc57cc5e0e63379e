import { expect } from "chai";
import * as fc from "fast-check";
import { importTree } from "../../formats/unixfs/import.ts";
import { ingestFile } from "../../oracle/pin/ingest.ts";
import { LeafBuffers } from "../../oracle/pin/leaf-buffers.ts";
import { ingestFolder } from "../../oracle/uploads/folder.ts";
import { chunked, runs } from "../formats/support.ts";
import { seededBytes } from "../support/helpers.ts";
import { carOf, collect, freshStore, MiB, SHARD_SIZE } from "./support.ts";

describe("the buffers of an upload's leaves", () => {
  const noise = Buffer.from(seededBytes(26 * MiB, "leaves"));
  let node;
  before(async () => (node = await freshStore()));
  after(() => node.close());

  it("are used again only once they are given back whole", async () => {
    const leaves = new LeafBuffers();
    const chunks = leaves.gather(chunked(noise, 100_000));
    const next = async () => (await chunks.next()).value;
    const first = await next();
    leaves.takeBack(first.subarray(1));
    leaves.takeBack(new Uint8Array(MiB));
    expect((await next()).buffer).not.to.equal(first.buffer);
    leaves.takeBack(first);
    leaves.takeBack(first);
    expect((await next()).buffer).to.equal(first.buffer);
    expect((await next()).buffer).not.to.equal(first.buffer);
  });

  it("leave in the store what a plain import gives, however the bytes are cut", async () => {
    const lengths = fc.oneof(fc.integer({ min: 14 * MiB, max: 18 * MiB }), fc.constant(16 * MiB));
    const cuts = fc.constantFrom(9999, 65_536, MiB, 3 * MiB + 1);
    await fc.assert(
      fc.asyncProperty(fc.nat(8 * MiB), lengths, cuts, fc.boolean(), async (from, length, cut, isFolder) => {
        const bytes = Buffer.from(noise.subarray(from, from + length));
        bytes.copy(bytes, 5 * MiB, 0, 2 * MiB);
        const file = { type: "file", size: () => length, content: () => chunked(bytes, MiB) } as const;
        const tree: any = isFolder ? { type: "directory", entries: () => [{ name: "a", node: file }] } : file;
        const blocks = await Array.fromAsync(importTree(tree));

        const [content, options] = [chunked(bytes, cut), { shardSize: SHARD_SIZE }];
        const { root } = await (isFolder
          ? ingestFolder(node.store, [{ type: "file", path: "a", content }], options)
          : ingestFile(node.store, content, options));
        return (await collect(node.store.readCar(root))).equals(carOf({ root: blocks.at(-1).cid, blocks }));
      }),
      runs(6),
    );
  });
});

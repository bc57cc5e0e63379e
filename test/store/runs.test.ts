import { expect } from "chai";
import * as fc from "fast-check";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { verifyBlock } from "../../formats/dag/block.ts";
import { readRun } from "../../store/content/runs.ts";
import { runs } from "../formats/support.ts";
import { rawBlock } from "./support.ts";

describe("a run of blocks", () => {
  const GAP = 39;
  const blocks = [0, 1, 3000, 200_000, 600_000].map((length) => rawBlock(length, `run ${length}`));
  const { bytes, cid } = blocks.at(-1);
  blocks.push({ bytes, cid: CID.createV1(cid.code, Digest.create(0x12, cid.multihash.digest.subarray(0, 20))) });

  it("is judged on a thread as each of its blocks is alone, also when it is damaged or cut short", async () => {
    const picks = fc.array(fc.constantFrom(...blocks), { minLength: 1, maxLength: 5 });
    const fault = fc.option(fc.nat(1_500_000), { freq: 2 });
    let moved = 0;
    await fc.assert(
      fc.asyncProperty(picks, fault, fault, fc.boolean(), async (picked, flipAt, cutAt, isShared) => {
        const file = Buffer.concat(picked.flatMap((block) => [Buffer.alloc(GAP), block.bytes])).subarray(
          0,
          cutAt ?? undefined,
        );
        if (flipAt !== null) file[flipAt] ^= 1;
        let end = 0;
        const located = picked.map(({ cid, bytes: { length } }) => {
          end += GAP + length;
          return { cid, location: { file: "f", offset: end - length, length } };
        });
        const given = new Uint8Array(Buffer.concat([file, Buffer.alloc(isShared ? 1 : 0)])).subarray(0, file.length);
        const files: any = { read: async () => given };

        const checked = await readRun(files, { span: { file: "f", offset: 0, length: end }, blocks: located });
        for (const [at, { cid, location }] of located.entries()) {
          const own = file.subarray(location.offset, location.offset + location.length);
          const isGood = await verifyBlock({ cid, bytes: own }).then(
            () => true,
            () => false,
          );
          expect(isGood ? own.equals(checked[at].bytes) : checked[at].bytes === undefined).to.equal(true);
        }
        if (given.length < file.length) moved++;
        if (isShared) expect(given).to.have.length(file.length);
      }),
      runs(60),
    );
    expect(moved).to.be.above(5);
  });
});

// One file over HTTP until it is pinned with its piece CID, beside `holdfast pack` of the same file.
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { formatBytes } from "../../formats/units.ts";
import { formatRate, formatShare, GiB, percentile, rateOf } from "./figures.ts";
import { startBenchNode } from "./node.ts";
import { checkSame, printed, runHoldfast, runProcess } from "./process.ts";
import type { Benchmark } from "./row.ts";
import { bytesOf, uploadFile, writeNoise } from "./transfer.ts";

const ROUNDS = 3;

export const run: Benchmark = async ({ shrink, dir }) => {
  const size = Math.ceil((2 * GiB) / shrink);
  const [file, car, copy] = [join(dir, "file"), join(dir, "out.car"), join(dir, "copy")];
  await using node = await startBenchNode([], dir);
  const rates = { pack: [] as number[], upload: [] as number[], disk: [] as number[] };

  for (let round = 0; round < ROUNDS; round++) {
    // New bytes, since the node stores a block once.
    await writeNoise(file, size);
    const [uploadRate, { cid, piece }] = await rateOf(size, () => uploadFile(node, size, bytesOf(file)));
    const packed = await runHoldfast("pack", file, "--output", car);
    checkSame("the root", cid, printed(packed, "cid"));
    checkSame("the piece", piece.pieceCid, printed(packed, "pieceCid"));
    await runProcess("sync", [car]);
    const [diskRate] = await rateOf(size, () => writeFile(copy, bytesOf(file), { flush: true }));
    // Only now, since pages that were just freed are cheaper to write to in a virtual machine.
    await Promise.all([file, car, copy].map((path) => rm(path)));
    rates.upload.push(uploadRate);
    rates.pack.push(size / packed.seconds);
    rates.disk.push(diskRate);
  }

  const [upload, pack, disk] = [percentile(rates.upload, 50), percentile(rates.pack, 50), percentile(rates.disk, 50)];
  return [
    {
      work: `Upload of ${formatBytes(size)} until pinned, median of ${ROUNDS}`,
      measured: `${formatRate(upload)}, ${formatBytes(await node.peakMemory())}`,
      beside: `holdfast pack ${formatRate(pack)}: ${formatShare(upload, pack)}`,
      target: { text: "70%", isMet: upload >= 0.7 * pack },
    },
    { work: "", measured: "", beside: `a copy with fsync ${formatRate(disk)}: ${formatShare(upload, disk)}` },
  ];
};

// One file over HTTP until it is pinned with its piece CID, beside `holdfast pack` of the same file.
import { execFile } from "node:child_process";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { formatBytes } from "../../formats/units.ts";
import { BIN, CLEAN_ENV, MiB, startBenchNode } from "../bench-node.ts";
import type { BenchOptions, Row } from "./row.ts";
import { bytesOf, formatRate, formatShare, rateOf, uploadFile, writeNoise } from "./transfer.ts";

const SIZE = 2048 * MiB;

export async function run({ shrink, dir }: BenchOptions): Promise<Row[]> {
  const size = Math.ceil(SIZE / shrink);
  const [file, out] = [join(dir, "file"), join(dir, "out")];
  await writeNoise(file, size);

  const [disk] = await rateOf(size, () => writeFile(out, bytesOf(file), { flush: true }));
  await rm(out);
  const [pack, { stdout }] = await rateOf(size, () =>
    promisify(execFile)(process.execPath, [BIN, "pack", file, "-o", out, "--json"], { env: CLEAN_ENV }),
  );
  await rm(out);
  await using node = await startBenchNode([], dir);
  const [upload, { cid, piece }] = await rateOf(size, () => uploadFile(node, size, bytesOf(file)));
  const packed = JSON.parse(stdout) as { cid: string; pieceCid: string };
  if (cid !== packed.cid || piece.pieceCid !== packed.pieceCid) throw new Error("The node and pack disagree.");

  return [
    {
      work: `Upload of ${formatBytes(size)} until pinned`,
      measured: `${formatRate(upload)}, ${formatBytes(await node.peakMemory())}`,
      beside: `holdfast pack ${formatRate(pack)}: ${formatShare(upload, pack)}`,
      target: { text: "70%", isMet: upload >= 0.7 * pack },
    },
    { work: "", measured: "", beside: `a copy with fsync ${formatRate(disk)}: ${formatShare(upload, disk)}` },
  ];
}

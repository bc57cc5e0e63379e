// `holdfast pack` beside `ipfs-car pack`, which computes no CommP. Neither waits for the disk.
import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { formatBytes } from "../../formats/units.ts";
import { formatRate, GiB } from "./figures.ts";
import { checkSame, inTurns, peakText, printed, type Run, runHoldfast, runNode, runProcess } from "./process.ts";
import type { Benchmark, BenchOptions, Row } from "./row.ts";
import { writeNoise } from "./transfer.ts";

const IPFS_CAR = fileURLToPath(new URL("../../node_modules/ipfs-car/bin.js", import.meta.url));
const SMALL_FILE = 4096;
/** The garbage collector's timing alone moves a peak by some percent. */
const SAME_MEMORY = 1.1;

export const run: Benchmark = async (options) => [await oneFile(options), ...(await manyFiles(options))];

async function oneFile({ shrink, dir }: BenchOptions): Promise<Row> {
  const size = Math.ceil((2 * GiB) / shrink);
  const file = join(dir, "payload");
  await writeNoise(file, size);
  const [ours, theirs] = await inTurns(
    3,
    () => pack(file),
    () => ipfsCar(file),
  );
  await rm(file);
  checkSame("one file", printed(ours, "cid"), theirs.stdout.trim());
  const ratio = theirs.seconds / ours.seconds;
  return {
    work: `holdfast pack, ${formatBytes(size)}`,
    measured: `${formatRate(size / ours.seconds)}, ${peakText(ours)}`,
    beside: `ipfs-car ${formatRate(size / theirs.seconds)}, ${peakText(theirs)}: ${ratio.toFixed(2)} times`,
    target: { text: "2 times", isMet: ratio >= 2 },
  };
}

async function manyFiles({ shrink, dir }: BenchOptions): Promise<Row[]> {
  const count = Math.ceil(50_000 / shrink);
  const [small, large] = [join(dir, "small"), join(dir, "large")];
  await writeFolder(small, count, SMALL_FILE);
  await writeFolder(large, count, 10 * SMALL_FILE);
  const [ours, theirs, tenfold] = await inTurns(
    1,
    () => pack(small),
    () => ipfsCar(small),
    () => pack(large),
  );
  // The two begin to shard a folder at different sizes, and both have by this count.
  if (count >= 10_000) checkSame("a folder", printed(ours, "cid"), theirs.stdout.trim());
  const ratio = theirs.seconds / ours.seconds;
  const growth = tenfold.peakMemory / ours.peakMemory;
  const summary = (run: Run): string => `${run.seconds.toFixed(2)} s, ${peakText(run)}`;
  return [
    {
      work: `holdfast pack, ${count.toLocaleString("en")} files of ${formatBytes(SMALL_FILE)}`,
      measured: summary(ours),
      beside: `ipfs-car ${summary(theirs)}: ${ratio.toFixed(2)} times`,
      target: { text: "as fast", isMet: ratio >= 1 },
    },
    {
      work: `  as many of ${formatBytes(10 * SMALL_FILE)}`,
      measured: summary(tenfold),
      beside: `${growth.toFixed(2)} times the memory`,
      target: { text: `the same memory, at most ${SAME_MEMORY} times`, isMet: growth <= SAME_MEMORY },
    },
  ];
}

export function pack(path: string): Promise<Run> {
  return withOutput(path, (out) => runHoldfast("pack", path, "--output", out));
}

function ipfsCar(path: string): Promise<Run> {
  return withOutput(path, (out) => runNode(IPFS_CAR, "pack", path, "--no-wrap", "--output", out));
}

async function withOutput(path: string, write: (out: string) => Promise<Run>): Promise<Run> {
  const out = join(dirname(path), "out.car");
  const run = await write(out);
  await rm(out);
  return run;
}

async function writeFolder(folder: string, count: number, fileSize: number): Promise<void> {
  mkdirSync(folder);
  for (let number = 0; number < count; number++) {
    writeFileSync(join(folder, `file-${number}`), randomBytes(fileSize));
  }
  await runProcess("sync", ["--file-system", folder]);
}

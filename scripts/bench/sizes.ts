// How the rate and memory of `holdfast commp` and `holdfast pack` change with the file's size. One run of each.
import { join } from "node:path";
import { formatBytes } from "../../formats/units.ts";
import { formatRate, GiB } from "./figures.ts";
import { MiB } from "./node.ts";
import { pack } from "./pack.ts";
import { peakText, runHoldfast } from "./process.ts";
import type { Benchmark, Row } from "./row.ts";
import { writeNoise } from "./transfer.ts";

export const run: Benchmark = async ({ shrink, dir }) => {
  const file = join(dir, "payload");
  const rows: Row[] = [];
  for (const fullSize of [100 * MiB, GiB, 10 * GiB]) {
    const size = Math.ceil(fullSize / shrink);
    await writeNoise(file, size);
    const runs = { commp: await runHoldfast("commp", file), pack: await pack(file) };
    for (const [command, run] of Object.entries(runs)) {
      const measured = `${formatRate(size / run.seconds)}, ${peakText(run)}`;
      rows.push({ work: `holdfast ${command}, ${formatBytes(size)}`, measured });
    }
  }
  return rows;
};

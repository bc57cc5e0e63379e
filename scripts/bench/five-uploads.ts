// The node's memory, and how soon it answers others, while it takes five large uploads at once.
import { randomBytes } from "node:crypto";
import { formatBytes } from "../../formats/units.ts";
import { formatRate, percentile, rateOf } from "./figures.ts";
import { type Body, MiB, startBenchNode } from "./node.ts";
import type { BenchOptions, Row } from "./row.ts";
import { uploadFile } from "./transfer.ts";

const UPLOADS = 5;
const SIZE = 4096 * MiB;
const MEMORY_LIMIT = 1024 * MiB;
const HEALTH_LIMIT_MS = 100;
const ASK_EVERY_MS = 50;

export async function run({ shrink, dir }: BenchOptions): Promise<Row[]> {
  const size = Math.ceil(SIZE / shrink);
  await using node = await startBenchNode([], dir);

  async function timeHealth(): Promise<number> {
    const askedAt = performance.now();
    return node.send("GET", "/health").then(
      () => performance.now() - askedAt,
      () => Infinity,
    );
  }
  // By the clock. Waiting for each answer would count a long stall only once.
  const answers = [timeHealth()];
  const asking = setInterval(() => answers.push(timeHealth()), ASK_EVERY_MS);
  const [rate] = await rateOf(UPLOADS * size, () =>
    Promise.all(Array.from({ length: UPLOADS }, () => uploadFile(node, size, distinctBlocks(size)))),
  ).finally(() => clearInterval(asking));

  const times = await Promise.all(answers);
  const memory = await node.peakMemory();
  const at = (percent: number): string => `${percentile(times, percent).toFixed(0)} ms`;
  return [
    {
      work: `${UPLOADS} uploads of ${formatBytes(size)} at once`,
      measured: `${formatBytes(memory)} at the peak, ${formatRate(rate)} in all`,
      target: { text: `under ${formatBytes(MEMORY_LIMIT)}`, isMet: memory < MEMORY_LIMIT },
    },
    {
      work: `/health meanwhile, ${times.length} times`,
      measured: `${at(99)} at the 99th percentile, median ${at(50)}, longest ${at(100)}`,
      target: { text: `under ${HEALTH_LIMIT_MS} ms`, isMet: percentile(times, 99) < HEALTH_LIMIT_MS },
    },
  ];
}

/** One random block, numbered anew each time: the node must store them all, and the sender has next to no work. */
function* distinctBlocks(size: number): Body {
  const block = randomBytes(MiB);
  for (let sent = 0; sent < size; sent += MiB) {
    block.writeDoubleBE(sent);
    yield block.subarray(0, size - sent);
  }
}

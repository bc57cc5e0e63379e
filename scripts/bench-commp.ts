// Measures CommP of one file, ours beside the wasm package's, each as a whole process.
// Usage: node scripts/bench-commp.ts [SIZE] [ROUNDS]
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { availableParallelism, cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { formatBytes, parseBytes } from "../formats/units.ts";

const MiB = 1024 ** 2;
const REQUIRED_RATIO = 10;

const moduleUrl = (specifier: string): string => JSON.stringify(import.meta.resolve(specifier));

// Each program leaves the piece's v2 multihash in `digest`.
const OURS = `
  import { commitToFile } from ${moduleUrl("../formats/node/commp.ts")};
  import { pieceCidV2 } from ${moduleUrl("../formats/piece.ts")};
  const digest = pieceCidV2(await commitToFile(process.argv[1])).multihash.bytes;`;

const WASM = `
  import { createReadStream } from "node:fs";
  import { create } from ${moduleUrl("fr32-sha2-256-trunc254-padded-binary-tree-multihash")};
  const hasher = create();
  for await (const chunk of createReadStream(process.argv[1], { highWaterMark: ${MiB} })) hasher.write(chunk);
  const digest = new Uint8Array(hasher.multihashByteLength());
  hasher.digestInto(digest, 0, true);`;

const REPORT = `
  const peakMemory = process.resourceUsage().maxRSS * 1024;
  console.log(JSON.stringify({ digest: Buffer.from(digest).toString("hex"), peakMemory }));`;

interface Run {
  digest: string;
  peakMemory: number;
  seconds: number;
}

function run(program: string, file: string): Run {
  const start = performance.now();
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", program + REPORT, file]);
  return { ...(JSON.parse(output.toString()) as Omit<Run, "seconds">), seconds: (performance.now() - start) / 1000 };
}

function* randomChunks(size: number): Iterable<Uint8Array> {
  for (let left = size; left > 0; left -= MiB) yield randomBytes(Math.min(left, MiB));
}

/** Prints a line for the runs and returns their best rate. */
function summarize(name: string, runs: Run[], size: number): number {
  const rates = runs.map(({ seconds }) => size / MiB / seconds);
  const memory = formatBytes(Math.max(...runs.map(({ peakMemory }) => peakMemory)));
  console.log(`${name.padEnd(9)} ${rates.map((rate) => rate.toFixed(1)).join(", ")} MiB/s; peak memory ${memory}`);
  return Math.max(...rates);
}

const size = parseBytes(process.argv[2] ?? "1 GiB");
const rounds = Number(process.argv[3] ?? 3);
if (!Number.isInteger(rounds) || rounds < 1) throw new Error("ROUNDS must be a whole number from 1 up.");

const folder = await mkdtemp(join(tmpdir(), "holdfast-bench-"));
try {
  const file = join(folder, "payload");
  await writeFile(file, randomChunks(size));
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}`;
  console.log(`${formatBytes(size)} of random bytes; ${machine}; load ${loadavg()[0]?.toFixed(1)} at the start`);

  // In turns, so that other load on the machine falls on both alike.
  const pairs = Array.from({ length: rounds }, () => ({ ours: run(OURS, file), wasm: run(WASM, file) }));
  if (pairs.some(({ ours, wasm }) => ours.digest !== wasm.digest)) throw new Error("The two commitments differ.");

  const ourRate = summarize(
    "holdfast",
    pairs.map(({ ours }) => ours),
    size,
  );
  const wasmRate = summarize(
    "wasm",
    pairs.map(({ wasm }) => wasm),
    size,
  );
  console.log(`Ratio of the best rates: ${(ourRate / wasmRate).toFixed(1)} (required: ${REQUIRED_RATIO})`);
  if (ourRate < REQUIRED_RATIO * wasmRate) process.exitCode = 1;
} finally {
  await rm(folder, { recursive: true, force: true });
}

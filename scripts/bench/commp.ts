// `holdfast commp` beside other implementations, and beside the hashing alone.
import { existsSync } from "node:fs";
import { open } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { delimiter, join } from "node:path";
import { formatBytes } from "../../formats/units.ts";
import { formatRate, GiB } from "./figures.ts";
import { MiB } from "./node.ts";
import { checkSame, inTurns, peakText, printed, type Run, runHoldfast, runNode, runProcess } from "./process.ts";
import type { Benchmark, Row } from "./row.ts";
import { writeNoise } from "./transfer.ts";

/** Each would take minutes over the whole file, so it gets a sample. */
const SLOW_PEERS = [
  { name: "the wasm package", module: "fr32-sha2-256-trunc254-padded-binary-tree-multihash", sample: 256 * MiB },
  { name: "data-segment", module: "@web3-storage/data-segment/multihash", sample: 32 * MiB },
];

const moduleUrl = (specifier: string): string => JSON.stringify(import.meta.resolve(specifier));
const runScript = (script: string): Promise<Run> => runNode("--input-type=module", "-e", script);

export const run: Benchmark = async ({ shrink, dir }) => {
  const size = Math.ceil((4 * GiB) / shrink);
  const file = join(dir, "payload");
  await writeNoise(file, size);
  const hasGo = process.env.PATH?.split(delimiter).some((folder) => existsSync(join(folder, "stream-commp")));
  const [ours, bare, go] = await inTurns(
    3,
    () => runHoldfast("commp", file),
    () => bareHashing(size),
    ...(hasGo ? [() => streamCommp(file)] : []),
  );
  const rate = size / ours.seconds;
  const share = bare.seconds / ours.seconds;
  const rows: Row[] = [
    {
      work: `holdfast commp, ${formatBytes(size)}`,
      measured: `${formatRate(rate)}, ${peakText(ours)}`,
      target: { text: "under 256 MiB", isMet: ours.peakMemory < 256 * MiB },
    },
    {
      work: `  beside bare hashtree on ${availableParallelism()} cores`,
      measured: `${Math.round(100 * share)}%`,
      beside: formatRate(size / bare.seconds),
      target: { text: "70%", isMet: share >= 0.7 },
    },
  ];

  if (go) {
    checkSame("stream-commp", printed(ours, "pieceCid"), /baga\w+/.exec(go.stdout + go.stderr)?.[0]);
    rows.push({
      work: "  beside stream-commp",
      measured: `${(go.seconds / ours.seconds).toFixed(2)} times`,
      beside: formatRate(size / go.seconds),
      target: { text: "2.5 times", isMet: go.seconds >= 2.5 * ours.seconds },
    });
  } else rows.push({ work: "  beside stream-commp", measured: "not measured", beside: "it is not on PATH" });

  for (const peer of SLOW_PEERS) {
    const sample = Math.ceil(peer.sample / shrink);
    await writeNoise(file, sample);
    const theirs = await commitWithPackage(peer.module, file);
    checkSame(peer.name, printed(await runHoldfast("commp", file), "pieceCidV2"), theirs.stdout.trim());
    rows.push({
      work: `  beside ${peer.name}, on ${formatBytes(sample)}`,
      measured: `${(rate / (sample / theirs.seconds)).toFixed(0)} times`,
      beside: `${formatRate(sample / theirs.seconds)}, ${peakText(theirs)}`,
    });
  }
  return rows;
};

async function streamCommp(path: string): Promise<Run> {
  await using file = await open(path);
  return await runProcess("stream-commp", [], file.fd);
}

function commitWithPackage(module: string, path: string): Promise<Run> {
  return runScript(`
    import { createReadStream } from "node:fs";
    import { CID } from ${moduleUrl("multiformats/cid")};
    import { decode } from ${moduleUrl("multiformats/hashes/digest")};
    import { create } from ${moduleUrl(module)};
    const hasher = create();
    for await (const chunk of createReadStream(${JSON.stringify(path)}, { highWaterMark: ${MiB} })) hasher.write(chunk);
    const digest = new Uint8Array(64);
    hasher.digestInto(digest, 0, true);
    // Two bytes of code and one of length come first.
    console.log(CID.createV1(0x55, decode(digest.subarray(0, 3 + digest[2]))).toString());`);
}

/**
 * Hashes as many pairs as the tree of such a payload has, shared between a process for each core, from the processor's
 * cache. Only the loops are timed.
 */
async function bareHashing(size: number): Promise<Run> {
  const cores = availableParallelism();
  const slab = 256 * 1024;
  // Fr32 makes 128 bytes of 127, and the levels above the leaves are together as large as the leaves.
  const calls = Math.ceil((2 * size * 128) / 127 / slab / cores);
  const script = `
    import { randomBytes } from "node:crypto";
    import { hashInto } from ${moduleUrl("@chainsafe/hashtree")};
    const [pairs, digests] = [randomBytes(${slab}), new Uint8Array(${slab / 2})];
    const start = performance.now();
    for (let call = 0; call < ${calls}; call++) hashInto(pairs, digests);
    console.log((performance.now() - start) / 1000);`;
  const runs = await Promise.all(Array.from({ length: cores }, () => runScript(script)));
  const seconds = 1 / runs.reduce((sum, { stdout }) => sum + 1 / (cores * Number(stdout)), 0);
  return { seconds, stdout: "", stderr: "", peakMemory: 0 };
}

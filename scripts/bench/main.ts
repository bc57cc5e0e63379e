// Measures each kind of work beside its peer, in one run. Linux only.
// Usage: node scripts/bench/main.ts [--shrink N] [NAME…]
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { table } from "../../cli/terminal.ts";
import { describeMachine } from "./node.ts";
import type { Benchmark, Row } from "./row.ts";

const BENCHMARKS: Record<string, () => Promise<{ run: Benchmark }>> = {
  commp: () => import("./commp.ts"),
  pack: () => import("./pack.ts"),
  sizes: () => import("./sizes.ts"),
  aggregate: () => import("./aggregate.ts"),

  upload: () => import("./upload.ts"),
  "five-uploads": () => import("./five-uploads.ts"),
  routes: () => import("./routes.ts"),
  serving: () => import("./serving.ts"),
  retrieval: () => import("./retrieval.ts"),

  tables: () => import("./tables.ts"),
  indexer: () => import("./indexer.ts"),
};

function refuse(message: string): never {
  console.error(message);
  process.exit(1);
}

const { values, positionals } = parseArgs({ options: { shrink: { type: "string" } }, allowPositionals: true });
const shrink = Number(values.shrink ?? 1);
if (!Number.isInteger(shrink) || shrink < 1) refuse("--shrink takes a whole number from 1 up.");
const names = Object.keys(BENCHMARKS);
const chosen = (positionals.length > 0 ? positionals : names).map((name) => ({
  name,
  load: BENCHMARKS[name] ?? refuse(`There is no benchmark ${name}; choose from ${names.join(", ")}.`),
}));

function cellsOf({ work, measured, beside = "", target }: Row): string[] {
  const verdict = shrink > 1 ? "not judged" : target?.isMet ? "met" : "MISSED";
  return [work, measured, beside, target ? `${target.text}: ${verdict}` : ""];
}

console.log(`On ${describeMachine()}, with Node ${process.versions.node}`);
for (const { name, load } of chosen) {
  const dir = await mkdtemp(join(tmpdir(), "holdfast-bench-"));
  try {
    const rows = await (await load()).run({ shrink, dir });
    console.log(["", name, ...table(rows.map(cellsOf))].join("\n"));
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}

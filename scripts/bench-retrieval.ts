// Reads one file through the gateway of `holdfast dev`: from the store, from providers once it is offloaded, and from
// the cache. Linux only.
// Usage: node scripts/bench-retrieval.ts [SIZE]
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { table } from "../cli/terminal.ts";
import type { ContentRecord } from "../client/content-schemas.ts";
import type { ContentStatus } from "../client/schemas.ts";
import { formatBytes, parseBytes } from "../formats/units.ts";
import { BIN, CLEAN_ENV, describeMachine, noise, startBenchNode } from "./bench-node.ts";

const POLL_MS = 500;

const size = parseBytes(process.argv[2] ?? "1GiB");
const settings = [`cache_prune_threshold=${2 * size}`, "probe_interval=0s"];
await using node = await startBenchNode(["--no-hunters", ...settings.flatMap((setting) => ["--set", setting])]);

const uploaded = createHash("sha256");
const body = Iterator.from(noise(size)).map((chunk) => (uploaded.update(chunk), chunk));
const reply = await node.send("POST", "/v1/uploads/file?replicas=2", { "content-length": size }, body);
const cid = (JSON.parse(reply) as ContentRecord).cid ?? "";
const digest = uploaded.digest("hex");
for (let state = ""; state !== "stored"; await delay(POLL_MS)) {
  ({ state } = JSON.parse(await node.send("GET", `/v1/contents/${cid}`)) as ContentStatus);
  if (state === "failed") throw new Error("The file was not stored.");
}

async function received(): Promise<number> {
  return Number(/^holdfast_retrieval_received_bytes_total (\S+)/m.exec(await node.send("GET", "/metrics"))?.[1]);
}

const rows = [["Read", "First byte", "Rate", "Of the store's", "From providers", "Peak RSS so far"]];
let storeRate: number | undefined;

async function read(name: string, range?: string): Promise<void> {
  const [before, startedAt] = [await received(), performance.now()];
  const asking = get(`${node.gateway}/ipfs/${cid}`, { headers: range ? { range } : {} });
  const [response] = (await once(asking, "response")) as [IncomingMessage];
  const firstByte = `${(performance.now() - startedAt).toFixed(0)} ms`;
  const hash = createHash("sha256");
  for await (const chunk of response) hash.update(chunk as Buffer);
  const rate = (1000 * size) / (performance.now() - startedAt);
  if (range ? response.statusCode !== 206 : hash.digest("hex") !== digest) throw new Error(`${name}: wrong bytes.`);
  storeRate ??= rate;
  const rates = range ? ["", ""] : [`${formatBytes(Math.round(rate))}/s`, (rate / storeRate).toFixed(2)];
  rows.push([
    name,
    firstByte,
    ...rates,
    formatBytes((await received()) - before),
    formatBytes(await node.peakMemory()),
  ]);
}

await read("From the store");
await promisify(execFile)(process.execPath, [BIN, "offload", cid, "--dir", node.dir], { env: CLEAN_ENV });
const middle = Math.floor(size / 2);
await read("One byte, offloaded", `bytes=${middle}-${middle}`);
await read("From providers");
await read("From the cache");
console.log([`A file of ${formatBytes(size)}, on ${describeMachine()}`, ...table(rows)].join("\n"));

// One file through the gateway of `holdfast dev`: from the store, from providers once it is offloaded, and from the cache.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import type { ContentRecord } from "../../client/content-schemas.ts";
import type { ContentStatus } from "../../client/schemas.ts";
import { formatBytes } from "../../formats/units.ts";
import { formatRate, formatShare, GiB } from "./figures.ts";
import { type BenchNode, noise, startBenchNode } from "./node.ts";
import { runHoldfast } from "./process.ts";
import type { Benchmark, Row } from "./row.ts";

const POLL_MS = 500;

export const run: Benchmark = async ({ shrink, dir }) => {
  const size = Math.ceil(GiB / shrink);
  const settings = [`cache_prune_threshold=${2 * size}`, "probe_interval=0s"].flatMap((setting) => ["--set", setting]);
  await using node = await startBenchNode(["--no-hunters", ...settings], dir);
  const { cid, digest } = await storeNoise(node, size);
  let storeRate: number | undefined;

  async function read(work: string, range?: string): Promise<Row> {
    const [before, startedAt] = [await received(node), performance.now()];
    const asking = get(`${node.gateway}/ipfs/${cid}`, { headers: range ? { range } : {} });
    const [response] = (await once(asking, "response")) as [IncomingMessage];
    const firstByte = `first byte after ${(performance.now() - startedAt).toFixed(0)} ms`;
    const hash = createHash("sha256");
    for await (const chunk of response) hash.update(chunk as Buffer);
    const rate = (1000 * size) / (performance.now() - startedAt);
    if (range ? response.statusCode !== 206 : hash.digest("hex") !== digest) throw new Error(`${work}: wrong bytes.`);
    storeRate ??= rate;
    const fetched = `${formatBytes((await received(node)) - before)} from providers`;
    const measured = `${firstByte}, ${fetched}, peak so far ${formatBytes(await node.peakMemory())}`;
    return {
      work,
      measured,
      beside: range ? "" : `${formatRate(rate)}: ${formatShare(rate, storeRate)} of the store's`,
    };
  }

  const fromStore = await read(`${formatBytes(size)} from the store`);
  await runHoldfast("offload", cid, "--dir", node.dir);
  const middle = Math.floor(size / 2);
  return [
    fromStore,
    await read("One byte, offloaded", `bytes=${middle}-${middle}`),
    await read("From providers"),
    await read("From the cache"),
  ];
};

async function storeNoise({ send }: BenchNode, size: number): Promise<{ cid: string; digest: string }> {
  const hash = createHash("sha256");
  const body = Iterator.from(noise(size)).map((chunk) => (hash.update(chunk), chunk));
  const reply = await send("POST", "/v1/uploads/file?replicas=2", { "content-length": size }, body);
  const cid = (JSON.parse(reply) as ContentRecord).cid ?? "";
  for (let state = ""; state !== "stored"; await delay(POLL_MS)) {
    ({ state } = JSON.parse(await send("GET", `/v1/contents/${cid}`)) as ContentStatus);
    if (state === "failed") throw new Error("The file was not stored.");
  }
  return { cid, digest: hash.digest("hex") };
}

async function received({ send }: BenchNode): Promise<number> {
  return Number(/^holdfast_retrieval_received_bytes_total (\S+)/m.exec(await send("GET", "/metrics"))?.[1]);
}

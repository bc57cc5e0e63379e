import { importTree } from "../../formats/unixfs/import.ts";
import { startWorld } from "../pipeline/support.ts";

let starting;

// Mocha loads this file with the first test that imports it, so the hook joins the root suite.
globalThis.after?.("stop the shared node", async () => (await starting?.catch(() => undefined))?.stop());

/** One node for the suite. A test that makes a provider misbehave puts it right again. */
export function sharedWorld() {
  return (starting ??= startWorld({ hunters: false, settings: { probeIntervalMs: 0 } }));
}

/** These bytes as one UnixFS file. */
export async function fileDag(bytes) {
  const blocks = await Array.fromAsync(importTree({ type: "file", size: () => bytes.length, content: () => [bytes] }));
  return { root: blocks.at(-1).cid, blocks };
}

/** Uploads a DAG, and gives its status once the copies are proven. */
export async function stored(world, dag, replicas = 3) {
  await world.upload(dag, { replicas });
  return world.reach(dag.root, "stored");
}

/** Reads `/metrics`, and gives a function that sums the series of a retrieval metric which have these labels. */
export async function retrievalMetrics(api) {
  return metricsIn(await (await fetch(`${api}/metrics`)).text());
}

export function metricsIn(text) {
  return (name, labels = {}) =>
    text
      .split("\n")
      .filter((line) => line.split(/[{ ]/)[0] === `holdfast_retrieval_${name}`)
      .filter((line) => Object.entries(labels).every(([label, value]) => line.includes(`${label}="${value}"`)))
      .reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
}

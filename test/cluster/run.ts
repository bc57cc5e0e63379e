// One whole run: start the cluster, push the requests through the faults, let it settle, and gather the evidence.
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CHECKS, problemsOf } from "./checks.ts";
import { Clients } from "./clients.ts";
import { startCluster } from "./cluster.ts";
import { gatherEvidence } from "./evidence.ts";
import { describeRun } from "./figures.ts";
import { planFaults, planJobs } from "./plan.ts";
import { runSchedule } from "./schedule.ts";
import { settle } from "./settle.ts";

/** The variables win over the defaults. */
export function readOptions(defaults) {
  const { CLUSTER_REQUESTS, CLUSTER_SEED } = process.env;
  if (CLUSTER_REQUESTS && !/^[1-9]\d*$/.test(CLUSTER_REQUESTS))
    throw new Error("CLUSTER_REQUESTS must be a whole number from 1.");
  return { ...defaults, requests: Number(CLUSTER_REQUESTS || defaults.requests), seed: CLUSTER_SEED || defaults.seed };
}

/** The folder, with every log and the database, stays unless all checks pass. */
export async function runCluster({ requests, seed, bucketAge }, print) {
  const startedAt = Date.now();
  const elapsed = () => Math.round((Date.now() - startedAt) / 1000);
  const say = (text) => print(`${String(elapsed()).padStart(4)} s  ${text}`);
  const dir = mkdtempSync(join(tmpdir(), "holdfast-cluster-"));
  // Postgres runs as another user under root.
  chmodSync(dir, 0o755);
  const faults = planFaults(seed, requests);
  print(`CLUSTER_SEED=${seed} CLUSTER_REQUESTS=${requests}, from ${new Date().toISOString()}, with logs in ${dir}`);
  for (const { after, kind, during } of faults) print(`  after ${after} requests, while ${during}: ${kind}`);

  let outcome;
  {
    await using cluster = await startCluster(dir, { bucketAge });
    using parts = new DisposableStack();
    const { signal } = parts.adopt(new AbortController(), (stopping) => stopping.abort());
    const clients = new Clients(cluster, planJobs(seed, requests), signal);
    const readyAt = elapsed();
    say("The cluster is ready");
    const landed = await Promise.race([runSchedule({ cluster, clients, faults, say, signal }), clients.failure]);
    await clients.finish();
    const faultSeconds = elapsed() - readyAt;
    say(`${clients.acknowledged} requests are acknowledged`);
    // This one meets no fault, so it shows that the cluster still takes work.
    clients.addOne();
    await clients.finish();
    await settle(cluster, say);

    await cluster.chain.pauseMining();
    const evidence = await gatherEvidence(cluster, clients.jobs);
    const seconds = { all: elapsed(), faults: faultSeconds };
    outcome = { evidence, landed, figures: await describeRun(cluster, { evidence, landed, clients, seconds }) };
  }
  const hasPassed = Object.keys(CHECKS).every((name) => problemsOf(name, outcome.evidence).length === 0);
  if (hasPassed) rmSync(dir, { recursive: true });
  else print(`The logs and the database are kept in ${dir}`);
  return { ...outcome, hasPassed };
}

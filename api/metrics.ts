// `/metrics` for Prometheus. Anyone may read it, so every label comes from a fixed set.
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import { z } from "zod";
import { describeError } from "../formats/errors.ts";
import type { OracleContext } from "../oracle/context.ts";
import type { Retrieval } from "../oracle/retrieve/retrieval.ts";
import { type Counts, type Readings, takeReadings } from "../oracle/stats/readings.ts";
import type { Routes } from "./http.ts";
import { processFigures } from "./process-figures.ts";

const READINGS_LAST_MS = 5000;
/** In seconds. An upload may take many minutes. */
const DURATIONS = [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 600];

/** Its observers cannot be stopped, so the servers of a process share them. */
let processRegistry: Registry | undefined;

export function addMetrics(routes: Routes, retrieval: Retrieval, readMore?: () => Promise<Registry>): void {
  if (!processRegistry) collectDefaultMetrics({ register: (processRegistry = new Registry()) });
  const lasting = [processRegistry, watchRequests(routes), retrieval.metrics.registry];
  const schema = { summary: "Metrics in Prometheus's text format", produces: ["text/plain"] };
  routes.get(
    "/metrics",
    { schema: { access: "public", ...schema, response: { 200: z.string() } } },
    async (_, reply) => {
      const all = Registry.merge(readMore ? [...lasting, await readMore()] : lasting);
      return reply.type(all.contentType).send(await all.metrics());
    },
  );
}

/** What a node that runs an oracle has to add. */
export function nodeFigures(context: OracleContext): () => Promise<Registry> {
  const readDatabase = cachedReadings(context);
  const readProcess = processFigures(context);
  return async () => {
    const [readings, own] = await Promise.all([readDatabase(), readProcess()]);
    return Registry.merge([describeNode(context, readings), own]);
  };
}

function watchRequests(routes: Routes): Registry {
  const registry = new Registry();
  const shared = { labelNames: ["method", "route", "status"], registers: [registry] };
  const requests = new Counter({ name: "holdfast_http_requests_total", help: "Requests answered.", ...shared });
  const durations = new Histogram({
    name: "holdfast_http_request_duration_seconds",
    help: "From a request's headers to the end of its answer.",
    buckets: DURATIONS,
    ...shared,
  });
  routes.addHook("onResponse", ({ method, routeOptions: { url } }, reply, done) => {
    const labels = { method: url ? method : "other", route: url ?? "other", status: reply.statusCode };
    requests.inc(labels);
    durations.observe(labels, reply.elapsedTime / 1000);
    done();
  });
  return registry;
}

/** Scrapes share a reading while it is taken and for a while after. It is undefined if the database failed. */
function cachedReadings(context: OracleContext): () => Promise<Readings | undefined> {
  let reading: Promise<Readings | undefined>;
  let staleAt = -Infinity;
  return () => {
    if (performance.now() < staleAt) return reading;
    const startedAt = performance.now();
    staleAt = Infinity;
    return (reading = takeReadings(context)
      .catch((error: unknown) => void context.log.warn({ reason: describeError(error) }, "Could not read the metrics"))
      .finally(() => {
        // However large the tables grow, counting takes no more than a tenth of one connection's time.
        const now = performance.now();
        staleAt = now + Math.max(READINGS_LAST_MS, 9 * (now - startedAt));
      }));
  };
}

function describeNode({ indexer }: OracleContext, readings: Readings | undefined): Registry {
  const registry = new Registry();
  const named = (name: string, help: string): { name: string; help: string; registers: Registry[] } => {
    return { name: `holdfast_${name}`, help, registers: [registry] };
  };
  const gauge = (name: string, help: string, value: number): void => new Gauge(named(name, help)).set(value);
  function gauges(name: string, help: string, label: string, counts: Counts): void {
    const metric = new Gauge({ ...named(name, help), labelNames: [label] });
    for (const [value, count] of Object.entries(counts)) metric.labels(value).set(count);
  }

  const [head, indexed] = [indexer.headEpoch(), indexer.indexedEpoch()];
  gauge("chain_head_epoch", "The latest epoch that the indexer has seen.", head);
  gauge("indexer_lag_epochs", "How far the tables trail it, confirmations included.", Math.max(0, head - indexed));
  gauge("indexer_up", "Whether the indexer's last poll succeeded.", Number(indexer.lastError() === undefined));
  gauge("database_up", "Whether the database gave its figures.", Number(readings !== undefined));
  if (!readings) return registry;

  gauges("contents", "Projects' contents and requests on chain.", "state", readings.contents);
  gauges("deals", "Deals, past and present.", "state", readings.deals);
  gauges("buckets", "Buckets, which become aggregates as they close.", "state", readings.buckets);
  gauges("outbox_calls", "The oracle's calls to the chain.", "state", readings.outbox);
  gauges("tasks_due", "Tasks that are running or waiting for a worker.", "kind", readings.dueTasks);
  gauges("tasks_failing", "Tasks whose last run failed.", "kind", readings.failingTasks);
  gauges(
    "task_wait_seconds",
    "The longest that a due task has been without a worker.",
    "kind",
    readings.longestTaskWaits,
  );
  gauges("outbox_oldest_seconds", "The age of the oldest call that is not mined.", "state", readings.oldestCalls);
  gauges("nodes", "The live nodes that have each role.", "role", readings.nodesByRole);
  gauges("lease_held", "Whether a node is the indexer, or the signer.", "lease", readings.heldLeases);
  gauge("pinned_bytes", "The content that is kept, each piece once.", readings.current.bytesPinned);
  gauge("stored_bytes", "Of that, what has a live copy on Filecoin.", readings.current.bytesStored);
  gauge("damaged_pieces", "Pieces that have lost a block.", readings.damagedPieces);
  for (const [what, count] of Object.entries(readings.freed)) {
    new Counter(named(`garbage_freed_${what}_total`, `The ${what} that garbage collection has freed.`)).inc(count);
  }
  return registry;
}

// The retrieval funnel, for Prometheus. Anyone may read it, so every label comes from a fixed set.
import { LRUCache } from "lru-cache";
import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { BlockCache } from "../../store/block-cache/cache.ts";
import type { RetrievalHistory } from "../stats/retrievals.ts";
import { type Outcome, STAGES, type Transport, TRANSPORTS } from "./attempt.ts";

const WAYS = ["gateway", "bitswap"] as const;
const ENDINGS = ["served", "not-found", "denied", "refused", "failed", "cancelled"] as const;
const SOURCES = ["store", "cache", "shared", "miss"] as const;
const INDEXES = ["replicas", "router"] as const;
const RESULTS = ["found", "none", "excluded", "error"] as const;

/** `refused` is a request that is malformed or over a limit. */
export type Ending = (typeof ENDINGS)[number];

/** One request to the gateway, or one want over Bitswap. */
export interface Serving {
  sent(bytes: number): void;
  /** Only the first call counts. */
  end(ending: Ending): void;
}

const SECONDS = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];
const BYTES_PER_SECOND = [1e4, 1e5, 3e5, 1e6, 3e6, 1e7, 3e7, 1e8, 1e9];
const SEEN_OF_LATE = { max: 100_000, ttl: 60 * 60_000 };

export class RetrievalMetrics {
  readonly registry = new Registry();
  readonly #requests = this.#counter("requests_total", "Gateway requests and Bitswap wants.", {
    via: WAYS,
    outcome: ENDINGS,
  });
  readonly #sent = this.#counter("sent_bytes_total", "Bytes sent to clients.", { via: WAYS });
  readonly #answers = this.#histogram("client_first_byte_seconds", "How long a client waits for its first byte.", {
    via: WAYS,
  });
  readonly #blocks = this.#counter(
    "blocks_total",
    "Blocks asked for: in the store, in the cache, already on their way, or missed.",
    { source: SOURCES },
  );
  readonly #lookups = this.#counter("lookups_total", "Searches for a block's providers.", {
    index: INDEXES,
    result: RESULTS,
  });
  readonly #lookupTimes = this.#histogram("lookup_seconds", "How long they take.", { index: INDEXES });
  readonly #attempts = this.#counter("attempts_total", "Requests to providers, probes included.", {
    transport: TRANSPORTS,
  });
  readonly #successes = this.#counter("successes_total", "Those whose blocks all came and verified.", {
    transport: TRANSPORTS,
  });
  readonly #failures = this.#counter("failures_total", "Those that the provider failed, by how far they got.", {
    stage: STAGES,
  });
  readonly #calledOff = this.#counter(
    "called_off_total",
    "Those that the node ended: overtaken, or no longer wanted.",
    {},
  );
  readonly #received = this.#counter("received_bytes_total", "Bytes from providers, verified or not.", {});
  readonly #firstBytes = this.#histogram(
    "provider_first_byte_seconds",
    "How long a provider takes to send its first byte.",
    { transport: TRANSPORTS },
  );
  readonly #speeds = this.#histogram(
    "speed_bytes_per_second",
    "The speed of each success.",
    { transport: TRANSPORTS },
    BYTES_PER_SECOND,
  );
  readonly #providers = new LRUCache<string, true>(SEEN_OF_LATE);
  readonly #clients = new LRUCache<string, true>(SEEN_OF_LATE);
  readonly history: RetrievalHistory;
  #underWay = 0;

  constructor(cache: BlockCache, history: RetrievalHistory) {
    this.history = history;
    const count = (seen: LRUCache<string, true>): number => (seen.purgeStale(), seen.size);
    this.#gauge("attempts_under_way", "Requests to providers that are open.", () => this.#underWay);
    this.#gauge("distinct_providers", "The providers asked in the last hour.", () => count(this.#providers));
    this.#gauge("distinct_clients", "The addresses and peers that asked in the last hour.", () => count(this.#clients));
    this.#gauge("cache_bytes", "What the cache takes of the disk.", () => cache.figures.bytes);
    this.#gauge("cache_blocks", "The blocks in it.", () => cache.figures.blocks);
    new Counter({
      ...this.#named("cache_pruned_bytes_total", "What pruning has freed."),
      collect() {
        this.reset();
        this.inc(cache.figures.prunedBytes);
      },
    });
  }

  /** `client` is an IP address or a peer ID. It is only counted. */
  request(via: (typeof WAYS)[number], client: string): Serving {
    this.#clients.set(client, true);
    let firstByte: (() => void) | undefined = this.#answers.startTimer({ via });
    let hasEnded = false;
    return {
      sent: (bytes) => {
        firstByte?.();
        firstByte = undefined;
        this.#sent.inc({ via }, bytes);
        this.history.add("bytes", bytes);
      },
      end: (outcome) => {
        if (hasEnded) return;
        hasEnded = true;
        this.#requests.inc({ via, outcome });
        this.history.add("requests");
        if (outcome === "served") this.history.add("served");
      },
    };
  }

  block(source: (typeof SOURCES)[number]): void {
    this.#blocks.inc({ source });
    if (source !== "store") this.history.add(source === "cache" ? "cacheHits" : "cacheMisses");
  }

  /** One look-up may be for several blocks, with different results. */
  lookup(index: (typeof INDEXES)[number]): (result: (typeof RESULTS)[number], blocks?: number) => void {
    let timer: (() => void) | undefined = this.#lookupTimes.startTimer({ index });
    return (result, blocks = 1) => {
      timer?.();
      timer = undefined;
      this.#lookups.inc({ index, result }, blocks);
    };
  }

  /** It ends with no outcome if the node calls it off. */
  attempt(transport: Transport, provider: string): (outcome?: Outcome) => void {
    this.#attempts.inc({ transport });
    this.#providers.set(provider, true);
    this.#underWay++;
    return (outcome) => {
      this.#underWay--;
      if (!outcome) return this.#calledOff.inc();
      this.history.add("attempts");
      if (!outcome.ok) this.history.add("attemptsFailed");
      if (!outcome.ok) return this.#failures.inc({ stage: outcome.stage });
      this.#successes.inc({ transport });
      this.#firstBytes.observe({ transport }, outcome.firstByteMs / 1000);
      this.#speeds.observe({ transport }, (1000 * outcome.bytes) / Math.max(outcome.durationMs, 0.001));
    };
  }

  received(bytes: number): void {
    this.#received.inc(bytes);
  }

  #named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: `holdfast_retrieval_${name}`, help, registers: [this.registry] };
  }

  /** Every series starts at zero, or a rate would miss its first event. */
  #counter(name: string, help: string, labels: Labels): Counter {
    const counter = new Counter({ ...this.#named(name, help), labelNames: Object.keys(labels) });
    for (const series of seriesOf(labels)) counter.inc(series, 0);
    return counter;
  }

  #histogram(name: string, help: string, labels: Labels, buckets = SECONDS): Histogram {
    const histogram = new Histogram({ ...this.#named(name, help), labelNames: Object.keys(labels), buckets });
    for (const series of seriesOf(labels)) histogram.zero(series);
    return histogram;
  }

  #gauge(name: string, help: string, read: () => number): void {
    new Gauge({
      ...this.#named(name, help),
      collect() {
        this.set(read());
      },
    });
  }
}

type Labels = Record<string, readonly string[]>;

function seriesOf(labels: Labels): Record<string, string>[] {
  return Object.entries(labels).reduce<Record<string, string>[]>(
    (all, [label, values]) => all.flatMap((series) => values.map((value) => ({ ...series, [label]: value }))),
    [{}],
  );
}

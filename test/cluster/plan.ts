// What a run will do, from its seed alone: the requests, and the faults among them.
import { createHash } from "node:crypto";
import { FAULTS } from "./faults.ts";
import { STAGES } from "./stages.ts";

/** Each kind of fault comes once for this many requests, and at least once. */
const REQUESTS_PER_ROUND = 200;

function seeded(seed) {
  let count = 0;
  const fraction = () => createHash("sha256").update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
  const below = (limit) => Math.floor(fraction() * limit);
  const shuffled = (items) =>
    items
      .map((item) => ({ item, place: fraction() }))
      .sort((a, b) => a.place - b.place)
      .map(({ item }) => item);
  return { fraction, below, shuffled };
}

/** `stored`: uploaded, then requested on chain. `fetched`: requested, with an origin. `plain`: only uploaded. */
const KINDS = ["stored", "fetched", "stored", "plain", "stored", "fetched", "stored"];

export function planJobs(seed, count) {
  const { below } = seeded(`jobs ${seed}`);
  return Array.from({ length: count }, (_, index) => ({
    index,
    kind: KINDS[index % KINDS.length],
    replicas: 1 + below(3),
    // Now and then a file of several blocks.
    size: below(20) === 0 ? 1_100_000 + below(500_000) : 100 + below(60_000),
    seed: `${seed} ${index}`,
    api: below(2),
  }));
}

/** A fault is due once `after` requests are acknowledged. Those of one lane come in turn, and the lanes overlap. */
export function planFaults(seed, requests) {
  const { below, fraction, shuffled } = seeded(`faults ${seed}`);
  const rounds = Math.ceil(requests / REQUESTS_PER_ROUND);
  const stages = shuffled(Object.keys(STAGES));
  const faults = Object.entries(FAULTS).flatMap(([lane, kinds]) => {
    const turns = Array.from({ length: rounds }, () => shuffled(Object.keys(kinds))).flat();
    const afterOf = (turn) => Math.ceil(requests * (0.1 + (0.85 * (turn + fraction())) / turns.length));
    return turns.map((kind, turn) => ({ lane, kind, after: afterOf(turn), pick: below(6), ms: 500 + below(1500) }));
  });
  return faults
    .sort((a, b) => a.after - b.after)
    .map((fault, index) => ({ ...fault, during: stages[index % stages.length] }));
}

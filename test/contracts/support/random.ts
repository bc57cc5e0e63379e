import { createHash } from "node:crypto";

/** The same choices for the same seed. */
export function seededRandom(seed) {
  let counter = 0;
  const word = () => BigInt(`0x${createHash("sha256").update(`${seed}/${counter++}`).digest("hex")}`);
  const below = (limit) => Number(word() % BigInt(limit));
  const pick = (items) => items[below(items.length)];
  return {
    below,
    pick,
    chance: (percent) => below(100) < percent,
    /** Of any length up to `bits`, so that small values come up as often as large ones. */
    bigint: (bits) => word() >> BigInt(256 - below(bits + 1)),
    /** One key of `{ key: weight }`. */
    weighted: (weights) => pick(Object.keys(weights).flatMap((key) => Array(weights[key]).fill(key))),
  };
}

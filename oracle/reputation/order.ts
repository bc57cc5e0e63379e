// Ping puts providers into tiers, and the score orders them within a tier.

export interface Placing {
  id: number;
  isAvoided: boolean;
  /** From 1. One that gives no ping has none. */
  tier: number | null;
  score: number;
  pingMs: number | null;
}

/** About a region, a continent, and an ocean away. The last tier has no bound. */
const TIER_BOUNDS_MS = [30, 80, 200];
/** How far past its tier's bound a provider may stray. */
const LEEWAY = 1.25;
const LAST = Number.MAX_SAFE_INTEGER;

export function tierOf(pingMs: number): number {
  return 1 + TIER_BOUNDS_MS.filter((bound) => pingMs > bound).length;
}

/** Noise only ever adds to a ping. So one ping can bring a provider nearer, and it takes two to move it out. */
export function tierAfter({ tier, pingMs: lastMs }: Pick<Placing, "tier" | "pingMs">, pingMs: number): number {
  if (lastMs === null) return tierOf(pingMs);
  const nearest = tierOf(Math.min(lastMs, pingMs) / LEEWAY);
  return Math.min(tierOf(pingMs), Math.max(tier ?? tierOf(lastMs), nearest));
}

/** For sorting, the best first. */
export function byRank(a: Placing, b: Placing): number {
  return (
    Number(a.isAvoided) - Number(b.isAvoided) ||
    (a.tier ?? LAST) - (b.tier ?? LAST) ||
    b.score - a.score ||
    (a.pingMs ?? LAST) - (b.pingMs ?? LAST) ||
    a.id - b.id
  );
}

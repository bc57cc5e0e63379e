/** The terms that the bounty tests start from, and the figures that follow from them. */
import { parseEther } from "ethers";
import { DAY, MIN_DEAL_DURATION } from "../../support/actors.ts";
import { PAYLOAD } from "./world.ts";

export const BountyPhase = { None: 0, Open: 1, Suspended: 2, Cancelled: 3, Commissioned: 4 };
export const ClaimState = { None: 0, Reserved: 1, Bound: 2, Completed: 3, Lapsed: 4, Quit: 5, Lost: 6 };

export const [WINDOW, CLIMB, LEAD, STALL] = [7 * DAY, 14 * DAY, 30 * DAY, 90 * DAY];
export const BASE = 1_000_003n;
/** What the rate gains in one epoch. */
export const STEP = 100n;
export const MAX = BASE + STEP * BigInt(CLIMB);
export const FLAT = { maxRate: BASE };
export const SEED_URL = "https://example.org/seed";

export const cost = (rate, epochs) => rate * BigInt(epochs);
export const climbed = (epochs) => BASE + cost(STEP, epochs);
export const bondAt = (maxRate) => parseEther("0.01") + cost(maxRate, 30 * DAY);
export const BOND = bondAt(MAX);
export const BUDGET = cost(MAX, 4000 * DAY);

export const bountyTerms = (changes = {}) => ({
  payloadCid: PAYLOAD,
  seedUrl: SEED_URL,
  replicas: 1,
  endEpoch: 0,
  renewLead: 0,
  baseRate: BASE,
  maxRate: MAX,
  verified: false,
  providers: [],
  ...changes,
});

export const bidOf = (miner, changes = {}) => ({
  provider: miner.id,
  minRate: 0,
  minTerm: 0,
  maxTerm: MIN_DEAL_DURATION,
  ...changes,
});

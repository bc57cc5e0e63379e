import { sampleCid } from "./chain.ts";

export const BASE_RATE = 10n ** 10n;

/** The terms of a bounty for one copy, whose rate can climb to three times the base. */
export const bountyTerms = (changes = {}) => ({
  ...{ payloadCid: sampleCid("bounty"), seedUrl: "", replicas: 1, endEpoch: 0, renewLead: 0 },
  ...{ baseRate: BASE_RATE, maxRate: 3n * BASE_RATE, verified: false, providers: [] },
  ...changes,
});

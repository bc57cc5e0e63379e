import { z } from "zod";

export const preferenceStatus = z.object({
  provider: z.string(),
  sites: z.array(z.string()).describe("The most preferred first."),
  issuedAt: z.string().describe("In RFC 3339, UTC."),
  signer: z.string(),
  signature: z.string(),
  inForce: z.boolean().describe("Whether the signer still speaks for the miner."),
});

export type PreferenceStatus = z.infer<typeof preferenceStatus>;

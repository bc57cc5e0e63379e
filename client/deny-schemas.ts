// What the deny list's routes answer.
import { z } from "zod";
import { pageOf, time } from "./content-schemas.ts";

export const denyEntry = z.object({
  entry: z.string().describe("A CID, or // and a hash."),
  reason: z.string(),
  createdAt: time,
});

const skipped = pageOf(z.string()).describe("The unsupported rules that were passed over, and why for the first few.");

export const denyAddition = z.object({
  added: z.number(),
  existing: z.number().describe("Those that were on the list already."),
  hashed: z.number().describe("Of both. A hash of a path or a name matches nothing, and looks like any other."),
  skipped,
  contents: pageOf(z.string()).describe("The roots of stored content that is denied by them, in whole or in part."),
  neighbours: pageOf(z.string()).describe("Other content in the aggregates of those, which get no new deals."),
  unfinished: z.number().describe("Stored contents that have yet to be compared with the list in full."),
});

export const denyRemoval = z.object({ removed: z.number(), skipped });

export type DenyEntry = z.infer<typeof denyEntry>;
export type DenyAddition = z.infer<typeof denyAddition>;
export type DenyRemoval = z.infer<typeof denyRemoval>;

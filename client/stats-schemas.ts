// What `/v1/stats` answers.
import { z } from "zod";

const day = z.string().describe("A day in UTC, as 2026-01-31.");

const dealFigures = z.object({
  dealsProposed: z.number(),
  dealsAccepted: z.number(),
  dealsFailed: z.number().describe("Refused, or given up before they were active."),
  dealsActivated: z.number(),
  bytesInDeals: z.number().describe("The content in the deals that became active, once for each deal."),
  secondsToActivate: z.number().nullable().describe("The median, from a deal's proposal to its proof on chain."),
});

const figures = z.object({
  contentsAdded: z.number(),
  contentsPinned: z.number(),
  contentsStored: z.number().describe("Those that got their first proven copy."),
  contentsFailed: z.number(),
  contentsRemoved: z.number(),
  bytesPinned: z.number(),
  bytesStored: z.number(),
  bucketsClosed: z.number(),
  ...dealFigures.shape,
  secondsToDeal: z.number().nullable().describe("The median, from content's pin to its first proven copy."),
  activeProjects: z.number().describe("Those that added content."),
});

const current = z.object({
  contents: z.number(),
  bytesPinned: z.number().describe("Each piece once."),
  bytesStored: z.number().describe("Of those, the bytes that have a live copy."),
  openBuckets: z.number(),
  activeDeals: z.number(),
});

export const stats = z.object({
  current,
  from: day.nullable().describe("The first day counted. Null is the beginning."),
  to: day.describe("The last day counted."),
  totals: figures,
  periods: z
    .array(z.object({ start: day, ...figures.shape }))
    .optional()
    .describe("With by=day or by=week: each one in the range, oldest first."),
  providers: z
    .array(z.object({ provider: z.string(), ...dealFigures.shape }))
    .optional()
    .describe("With by=provider."),
});

export type Figures = z.infer<typeof figures>;
export type DealFigures = z.infer<typeof dealFigures>;
export type CurrentFigures = z.infer<typeof current>;
export type Stats = z.infer<typeof stats>;

export interface StatsQuery {
  by?: "day" | "week" | "provider";
  from?: string;
  to?: string;
}

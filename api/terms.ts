import { z } from "zod";
import { MAX_DURATION, MAX_REPLICAS } from "../client/limits.ts";
import { parseCountries } from "../formats/country.ts";
import { bytes, count, epochs, parsed, slug } from "./inputs.ts";

const span = epochs.pipe(z.number().int().min(1).max(MAX_DURATION));
const threshold = epochs.pipe(z.number().int().min(0).max(MAX_DURATION));

/** As text with commas, as a JSON list, or repeated in a query. */
export const countries = z
  .union([z.string(), z.array(z.string())])
  .transform(String)
  .pipe(parsed(parseCountries));

/** How content is to be kept. Every route that adds some takes these, and they parse into `AskedTerms`. */
export const terms = z.object({
  replicas: count.pipe(z.number().max(MAX_REPLICAS)).optional().describe("3 by default; 0 makes no deals."),
  duration: span.optional().describe("Epochs, or a time such as 2y; 180 days by default."),
  repairThreshold: threshold.optional().describe("Replace a copy that is faulty for longer than this."),
  renewThreshold: threshold.optional().describe("Renew a deal this long before its end."),
  shardSize: bytes.optional().describe("Split larger content at this padded size."),
  bucket: slug.optional().describe("One of the project's buckets; global by default."),
  countries: countries.optional().describe("Make deals only with providers in these, such as DE,FR."),
});

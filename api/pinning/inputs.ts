// What the Pinning Service API takes.
import { z } from "zod";
import { nameMatch, pinState } from "../../client/pin-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import * as input from "../inputs.ts";

const MAX_RESULTS = 1000;
const MAX_CIDS = 10;
const MAX_META_KEYS = 1000;
const MAX_META_BYTES = 64 * 1024;
/** Far more than are kept, since Kubo pays no heed to the specification's limit. */
const MAX_ORIGINS_GIVEN = 1000;
const MAX_ORIGIN_LENGTH = 1024;

const meta = z
  .record(input.text(MAX_META_BYTES), input.text(MAX_META_BYTES))
  .refine((value) => Object.keys(value).length <= MAX_META_KEYS, `Must have at most ${MAX_META_KEYS} keys`)
  .refine((value) => Buffer.byteLength(JSON.stringify(value)) <= MAX_META_BYTES, "Must be at most 64 KiB as JSON");

/** Go's encoders write null for what is not set. */
export const pin = z.object({
  cid: input.cid,
  name: input.text(input.MAX_NAME_LENGTH).nullish(),
  origins: z.array(input.text(MAX_ORIGIN_LENGTH)).max(MAX_ORIGINS_GIVEN).nullish().describe("Up to 20 are kept."),
  meta: meta.nullish(),
});

export const pinFilter = z.object({
  cid: commaSeparated(z.array(input.cid).max(MAX_CIDS)).optional().describe("Up to 10, with commas between."),
  name: input.text(input.MAX_NAME_LENGTH).optional(),
  match: nameMatch.default("exact"),
  status: commaSeparated(z.array(pinState)).default(["pinned"]).describe("With commas between; pinned by default."),
  before: instant("up").optional(),
  after: instant("down").optional(),
  meta: input.parsed(parseJson).pipe(meta).optional().describe("A JSON object, all of whose entries must match."),
  limit: z.coerce.number().int().min(1).max(MAX_RESULTS).default(10),
});

/** To a client the ID is opaque, so one of another form is unknown rather than malformed. */
export function parseRequestId(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new HoldfastError("not-found", "The project has no pin with that request ID.");
}

/** Some generated clients repeat the parameter instead. */
function commaSeparated<Item>(list: z.ZodType<Item[], string[]>): z.ZodType<Item[], string | string[]> {
  return z
    .union([z.string(), z.array(z.string())])
    .transform((given) => [given].flat().flatMap((text) => text.split(",").map((item) => item.trim())))
    .pipe(list);
}

/** Pins are made at whole milliseconds, so a finer time is rounded to the side that keeps the comparison exact. */
function instant(rounding: "up" | "down"): z.ZodType<Date, string> {
  // A plus sign that was not escaped arrives as a space.
  const tidy = (text: string): string => text.toUpperCase().replace(/ (?=\d\d:\d\d$)/, "+");
  return z
    .string()
    .overwrite(tidy)
    .pipe(z.iso.datetime({ offset: true, error: "Must be a time in RFC 3339, such as 2026-01-31T12:00:00Z" }))
    .transform((text) => new Date(Date.parse(text) + (rounding === "up" && /\.\d{3}0*[1-9]/.test(text) ? 1 : 0)))
    .describe("In RFC 3339.");
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new HoldfastError("bad-request", "Must be a JSON object.");
  }
}

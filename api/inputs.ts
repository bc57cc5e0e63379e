// The pieces from which routes make the schemas of what they take.
import { z } from "zod";
import { MAX_PAGE } from "../client/limits.ts";
import { parseActorId, parseWallet } from "../formats/address.ts";
import { parseCid } from "../formats/cid.ts";
import { parseContentRef } from "../formats/content-ref.ts";
import { HoldfastError } from "../formats/errors.ts";
import { quote } from "../formats/quote.ts";
import { parseBytes, parseEpochs, parseMillis } from "../formats/units.ts";

export { MAX_NAME_LENGTH } from "../client/limits.ts";
/** The most items in a list that a request brings. */
export const MAX_LIST = 10_000;

export const paging = {
  limit: z.coerce.number().int().min(1).max(MAX_PAGE).default(50),
  offset: z.coerce.number().int().min(0).default(0),
};

export const id = z.coerce.number().int().positive();

/** Any text that Postgres gives back as it got it. */
export function text(maxLength: number): z.ZodString {
  return z
    .string()
    .max(maxLength)
    .refine((value) => value.isWellFormed() && !value.includes("\0"), "Must be valid Unicode, with no NUL");
}

/** A name that is safe in any path or host name, and the same in any letter case. */
export const slug = z
  .string()
  .trim()
  .toLowerCase()
  .regex(/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/, "Must be 1 to 63 letters, digits and inner hyphens");

/** Text that one of the project's parsers reads. Its refusal becomes the field's. */
export function parsed<Value>(parse: (text: string) => Value): z.ZodType<Value, string> {
  return z.string().transform(attempt(parse));
}

/** The same, for a field that JSON may give as a number. */
export function amount<Value>(parse: (text: string) => Value): z.ZodType<Value, string | number> {
  return z.union([z.string(), z.number()]).transform((value, context) => attempt(parse)(String(value), context));
}

/** Not coerced, which would read null and empty text as zero. */
export const count = amount((text) => {
  if (/^\d+$/.test(text.trim())) return Number(text);
  throw new HoldfastError("invalid-argument", `${quote(text)} is not a whole number.`);
});
export const cid = parsed(parseCid);
export const wallet = parsed(parseWallet);
export const actorId = amount(parseActorId).describe("Such as f01002.");
export const bytes = amount(parseBytes).describe("Bytes, or a size such as 1 GiB.");
export const epochs = amount(parseEpochs).describe("Epochs, or a time such as 180d.");
export const millis = parsed(parseMillis).describe("A time such as 90s or 30d.");
export const contentRef = amount(parseContentRef).describe("A content ID or a CID.");

function attempt<Value>(parse: (text: string) => Value): (text: string, context: z.RefinementCtx) => Value {
  return (value, context) => {
    try {
      return parse(value);
    } catch (error) {
      if (!(error instanceof HoldfastError)) throw error;
      // The library's own messages have no full stop, and several are joined.
      context.addIssue({ code: "custom", message: error.message.replace(/\.$/, "") });
      return z.NEVER;
    }
  };
}

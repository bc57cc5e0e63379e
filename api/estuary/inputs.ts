// What Estuary's routes take.
import { z } from "zod";
import { HoldfastError } from "../../formats/errors.ts";
import type { AskedTerms } from "../../oracle/contents/terms.ts";
import { MAX_NAME_LENGTH, text } from "../inputs.ts";
import { pin } from "../pinning/inputs.ts";
import { terms } from "../terms.ts";

const NO_COLLECTIONS = "Collections here are tags, with no UUIDs or folders; add the content, then tag it";

/** Forms send what was left blank as empty text. */
const replication = z
  .string()
  .trim()
  .transform((value): unknown => value || undefined)
  .pipe(terms.shape.replicas)
  .optional();

/** What may come in the query or, with a file, in its form. */
export const details = z.object({
  filename: text(MAX_NAME_LENGTH).optional(),
  replication: replication.describe("The same as replicas."),
  coluuid: z.literal("", NO_COLLECTIONS).optional().describe("Refused unless empty."),
  dir: z.enum(["", "/"], NO_COLLECTIONS).optional().describe("Refused unless it is the root."),
});

export const addQuery = terms.extend({
  ...details.shape,
  "ignore-dupes": z.stringbool().optional().describe("Answer 409 if the project has the CID already."),
});

export const pinBody = pin
  .extend(details.pick({ coluuid: true, dir: true }).shape)
  .refine(({ meta }) => !meta?.collection, { error: NO_COLLECTIONS, path: ["meta", "collection"] });

export type Details = z.infer<typeof details>;
export type AddQuery = z.infer<typeof addQuery>;

export function termsOf(query: AddQuery, form: Details = {}): AskedTerms {
  const counts = new Set([query.replicas, query.replication, form.replication].filter((count) => count !== undefined));
  if (counts.size > 1) {
    throw new HoldfastError("bad-request", `The request asks for both ${[...counts].join(" and ")} copies.`);
  }
  const asked = Object.entries(query).filter(([name]) => name in terms.shape);
  return { ...Object.fromEntries(asked), replicas: [...counts][0] };
}

// What the upload routes take beside their bytes.
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { type Format, parseRoot } from "../../oracle/uploads/add.ts";
import { MAX_NAME_LENGTH, text } from "../inputs.ts";
import { terms } from "../terms.ts";

export const name = text(MAX_NAME_LENGTH).optional();
export const root = z
  .string()
  .optional()
  .describe("The root's CID, or last-block. Without it the CAR's header must name one root.");
export const yesOrNo = z.stringbool().optional();

export const fileQuery = terms.extend({ name, car: yesOrNo.describe("Read the file as a CAR."), root });

export function checkFormat({ car, root }: Format): void {
  if (parseRoot(root) && !car) throw new HoldfastError("bad-request", "A root goes with car=true.");
}

/** A name that came with the bytes. It is only ever a label, so any path in it stays. */
export function nameOfFile(fileName: string | undefined): string | undefined {
  if (name.safeParse(fileName).success) return fileName;
  const rule = `a name has at most ${MAX_NAME_LENGTH} characters and no NUL`;
  throw new HoldfastError("invalid-name", `The file name ${quote(fileName ?? "")} cannot be used: ${rule}.`);
}

/** Passing over a term would make other deals than the sender meant. */
export function refuseMisplaced(field: string): void {
  if (!Object.hasOwn(terms.shape, field) && field !== "car" && field !== "unwrap") return;
  throw new HoldfastError("bad-request", `Give ${field} in the URL's query; it is not read from anywhere else.`);
}

/** Zero for a body that comes in chunks. */
export function declaredLength({ headers }: Pick<FastifyRequest, "headers">): number {
  return Number(headers["content-length"] ?? 0);
}

// The countries that the operator has given providers, and that content may be restricted to.
import { actorName } from "../../chain/networks.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { OracleContext } from "../context.ts";
import { allowedRows } from "./rank.ts";

/** With no countries, content may go anywhere. With some, a provider that has no label is in none of them. */
export function isWithin(countries: string[], country: string | null): boolean {
  return countries.length === 0 || (country !== null && countries.includes(country));
}

/** Refuses countries in which no deal could be made. A provider that is only away for now still counts. */
export async function checkCountries(
  { db, settings, chainId }: OracleContext,
  countries: string[],
  bucketProvider: number | null,
): Promise<void> {
  const there = await db
    .selectFrom("providers")
    .select(["id", "price"])
    .where(allowedRows(settings))
    .where("country", "in", countries)
    .execute();
  const where = countries.join(" or ");
  if (there.length === 0) throw unmet(`None of the providers that this node may use is labelled ${where}.`);
  if (there.every(({ price }) => price !== null && BigInt(price) > settings.maxPrice)) {
    throw unmet(`Every provider in ${where} asks more than this node pays.`);
  }
  if (bucketProvider !== null && !there.some(({ id }) => id === bucketProvider)) {
    throw unmet(`The bucket's provider, ${actorName(bucketProvider, chainId)}, is not in ${where}.`);
  }
}

function unmet(message: string): HoldfastError {
  return new HoldfastError("too-few-providers", message);
}

import { z } from "zod";
import { MAX_PROVIDERS, PROVIDER_SORTS } from "../client/limits.ts";
import { providerStatus } from "../client/schemas.ts";
import { parseCountry } from "../formats/country.ts";
import { parseSite } from "../formats/roles.ts";
import { parseFil } from "../formats/units.ts";
import type { OracleContext } from "../oracle/context.ts";
import { labelProvider, listProviders, showProvider } from "../oracle/providers/list.ts";
import type { Routes } from "./http.ts";
import * as input from "./inputs.ts";
import { countries } from "./terms.ts";

const params = z.object({ id: input.actorId });

/** A bare number is in attoFIL, as the prices in the reply are. */
const price = input.parsed((text) => parseFil(/\p{L}/u.test(text) ? text : `${text} attoFIL`));

const site = input.parsed(parseSite).optional().describe("Whose pings to show. This node's site if not given.");

const listing = z.object({
  site,
  countries: countries.optional().describe("Only those labelled with one of these, such as DE,FR."),
  answering: z.stringbool().optional().describe("Whether it answered when it was last asked."),
  maxPingMs: z.coerce.number().min(0).optional(),
  maxPrice: price.optional().describe("For each GiB and epoch: attoFIL, or an amount such as 0.05 nanoFIL."),
  minUptime: z.coerce.number().min(0).max(1).optional(),
  pieceSize: input.bytes.optional().describe("Only those that take a piece of this padded size."),
  sort: z.enum(PROVIDER_SORTS).optional().describe("By ping if not given. deals counts the active ones."),
  order: z.enum(["asc", "desc"]).optional().describe("The best first if not given."),
  limit: z.coerce.number().int().min(1).max(MAX_PROVIDERS).default(MAX_PROVIDERS),
  offset: input.paging.offset,
});

export function addProviderRoutes(routes: Routes, context: OracleContext): void {
  routes.get(
    "/v1/providers",
    {
      schema: {
        access: "read",
        summary: "The providers that the oracle may use, nearest first, with their ranks and scores",
        querystring: listing,
        response: { 200: z.array(providerStatus) },
      },
    },
    ({ query }) => listProviders(context, query),
  );

  routes.get(
    "/v1/providers/:id",
    {
      schema: {
        access: "read",
        summary: "One provider",
        params,
        querystring: z.object({ site }),
        response: { 200: providerStatus },
      },
    },
    ({ params: { id }, query }) => showProvider(context, id, query.site),
  );

  routes.patch(
    "/v1/providers/:id",
    {
      schema: {
        access: "operator",
        summary: "Set or clear a provider's country",
        params,
        body: z.strictObject({ country: input.parsed(parseCountry).nullable().describe("In ISO 3166-1 alpha-2.") }),
        response: { 200: providerStatus },
      },
    },
    ({ params: { id }, body: { country } }) => labelProvider(context, id, country),
  );
}

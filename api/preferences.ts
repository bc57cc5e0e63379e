import { fromHex } from "multiformats/bytes";
import { z } from "zod";
import { preferenceStatus } from "../client/site-schemas.ts";
import { parseAddress } from "../formats/address.ts";
import type { OracleContext } from "../oracle/context.ts";
import { showPreference, statePreference } from "../oracle/sites/preferences.ts";
import type { Routes } from "./http.ts";
import * as input from "./inputs.ts";

const PATH = "/v1/providers/:id/preference";
const params = z.object({ id: input.actorId });
const response = { 200: preferenceStatus };

const body = z.strictObject({
  sites: z.array(z.string()).describe("The most preferred first. None withdraws the preference."),
  issuedAt: z.iso.datetime({ offset: true }).describe("The time in the statement."),
  signer: input.parsed(parseAddress).describe("An f1, f3, f410, 0x or f0 address."),
  signature: z
    .string()
    .regex(/^([0-9a-fA-F]{2}){66,97}$/, "it should be the hex that `lotus wallet sign` prints")
    .describe("In hex, after a byte for its type."),
});

/** A provider has no key here. Its signature is its right. */
export function addPreferenceRoutes(routes: Routes, context: OracleContext): void {
  routes.get(
    PATH,
    { schema: { access: "public", summary: "The sites that a provider would rather download from", params, response } },
    ({ params: { id } }) => showPreference(context, id),
  );

  routes.put(
    PATH,
    { schema: { access: "public", summary: "State a provider's order of sites, signed", params, body, response } },
    ({ params: { id }, body: { issuedAt, signature, ...rest } }) =>
      statePreference(context, id, { ...rest, issuedAt: new Date(issuedAt), signature: fromHex(signature) }),
  );
}

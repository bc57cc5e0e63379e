import { z } from "zod";
import { contentRecord } from "../../client/content-schemas.ts";
import { uploadUrl } from "../../client/upload-schemas.ts";
import { parseMillis } from "../../formats/units.ts";
import { describeContent } from "../../oracle/contents/records.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { admitUpload, createGrant, redeemGrant } from "../../oracle/uploads/signed.ts";
import { apiUrlOf, type Routes, whileConnected } from "../http.ts";
import { bytes, millis } from "../inputs.ts";
import { terms } from "../terms.ts";
import { withFile } from "./forms.ts";
import * as input from "./inputs.ts";
import { isMultipart } from "./multipart.ts";

const DEFAULT_LIFE_MS = parseMillis("1h");
const LONGEST_LIFE_MS = parseMillis("7d");
/** What a form may add to its file, so that a file of just the URL's limit is not refused by its form's length. */
const FORM_ALLOWANCE = 64 * 1024;

export function addGrantRoute(routes: Routes, context: OracleContext): void {
  routes.post(
    "/v1/upload-urls",
    {
      schema: {
        access: "write",
        summary: "Make a URL to which one file can be sent, once, with no key",
        querystring: z.strictObject({}),
        body: z
          .strictObject({
            expiresIn: millis
              .refine((ms) => ms > 0 && ms <= LONGEST_LIFE_MS, "Must be more than zero, and at most 7 days")
              .optional()
              .describe("A time such as 10m; an hour by default."),
            maxSize: bytes.optional().describe("The largest file: bytes, or a size such as 10 MiB."),
            name: input.name.describe("Without it, the sender names the file."),
            ...terms.shape,
          })
          .nullish(),
        response: { 201: uploadUrl },
      },
    },
    async (request, reply) => {
      const { expiresIn = DEFAULT_LIFE_MS, maxSize = null, name = null, ...asked } = request.body ?? {};
      const expiresAt = new Date(Date.now() + expiresIn);
      const { grant, token } = await createGrant(context, request.caller, { name, maxSize, expiresAt, terms: asked });
      const url = `${apiUrlOf(request, context.settings)}/v1/upload-urls/${token}`;
      return reply.status(201).send({ url, maxSize, expiresAt: grant.expiresAt.toISOString() });
    },
  );
}

export function addRedeemRoute(routes: Routes, context: OracleContext): void {
  routes.route({
    method: ["POST", "PUT"],
    url: "/v1/upload-urls/:token",
    schema: {
      access: "public",
      summary: "Send a pre-signed URL its file: the body itself, or the one file of a form",
      consumes: ["application/octet-stream", "multipart/form-data"],
      params: z.object({ token: z.string() }),
      querystring: z.object({ name: input.name.describe("Unless the URL was made with one.") }),
      response: { 201: contentRecord },
    },
    async handler(request, reply) {
      const signal = whileConnected(reply);
      const leastLength = input.declaredLength(request) - (isMultipart(request) ? FORM_ALLOWANCE : 0);
      const grant = await admitUpload(context, request.params.token, leastLength);
      const added = await withFile(request, ({ fileName, content }) => {
        const name = grant.name ?? request.query.name ?? input.nameOfFile(fileName);
        return redeemGrant(context, grant, { name, content, signal });
      });
      return reply.status(201).send(describeContent(added));
    },
  });
}

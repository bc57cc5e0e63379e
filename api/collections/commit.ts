import { z } from "zod";
import { contentRecord } from "../../client/content-schemas.ts";
import { tagRecord } from "../../client/library-schemas.ts";
import { commitTag, uncommitTag } from "../../oracle/collections/commit.ts";
import { downloadTag } from "../../oracle/collections/download.ts";
import { describeContent } from "../../oracle/contents/records.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { attachment } from "../attachment.ts";
import { CAR, type Routes, sendStream, whileConnected } from "../http.ts";
import { terms } from "../terms.ts";
import { tagParams as params } from "./inputs.ts";

const TYPES = { car: CAR, tar: "application/x-tar" };

export function addCommitRoutes(routes: Routes, context: OracleContext): void {
  routes.post(
    "/collections/commit/:tag",
    {
      schema: {
        access: "write",
        summary: "Store a tag's contents as a directory, in place of its earlier commit",
        params,
        querystring: terms,
        body: terms.strict().nullish(),
        response: { 201: contentRecord },
      },
    },
    async ({ caller, params: { tag }, query, body }, reply) => {
      const request = { caller, terms: { ...query, ...body }, signal: whileConnected(reply) };
      return reply.status(201).send(describeContent(await commitTag(context, tag, request)));
    },
  );

  routes.delete(
    "/collections/commit/:tag",
    {
      schema: { access: "write", summary: "Remove a tag's committed directory", params, response: { 200: tagRecord } },
    },
    ({ caller, params: { tag } }) => uncommitTag(context.db, caller.projectId, tag),
  );

  routes.get(
    "/collections/download/:tag",
    {
      schema: {
        access: "read",
        summary: "Download a tag's contents as a CAR or a tar archive",
        params,
        querystring: z.object({ format: z.enum(["car", "tar"]).default("car") }),
      },
      exposeHeadRoute: false,
    },
    async ({ caller, params: { tag }, query: { format } }, reply) => {
      const options = { format, signal: whileConnected(reply) };
      const { name, root, bytes } = await downloadTag(context, caller.projectId, tag, options);
      const headers = { ...attachment(`${name}.${format}`, TYPES[format]), "x-ipfs-roots": root.toString() };
      return sendStream(reply, 200, headers, bytes);
    },
  );
}

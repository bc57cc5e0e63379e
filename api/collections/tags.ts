import { z } from "zod";
import { pageOf } from "../../client/content-schemas.ts";
import { tagRecord } from "../../client/library-schemas.ts";
import { readTag } from "../../oracle/collections/records.ts";
import { searchTags } from "../../oracle/collections/search.ts";
import { createTag, deleteTag, findTag, updateTag } from "../../oracle/collections/tags.ts";
import type { OracleContext } from "../../oracle/context.ts";
import type { Routes } from "../http.ts";
import { paging, text } from "../inputs.ts";
import { keywords, tagName, tagParams as params } from "./inputs.ts";

const MAX_DESCRIPTION_LENGTH = 4096;

const fields = z.strictObject({ name: tagName, description: text(MAX_DESCRIPTION_LENGTH).optional() });
const response = { 200: tagRecord };

export function addTagRoutes(routes: Routes, { db }: OracleContext): void {
  routes.post(
    "/collections/tag",
    { schema: { access: "write", summary: "Create a tag", body: fields, response: { 201: tagRecord } } },
    async ({ caller, body }, reply) => reply.status(201).send(await createTag(db, caller.projectId, body)),
  );

  routes.get(
    "/collections/tag",
    {
      schema: {
        access: "read",
        summary: "The project's tags, by name",
        querystring: z.object({ q: keywords, ...paging }),
        response: { 200: pageOf(tagRecord) },
      },
    },
    ({ caller, query }) => searchTags(db, caller.projectId, query),
  );

  routes.get(
    "/collections/tag/:tag",
    { schema: { access: "read", summary: "A tag, with its commit", params, response } },
    async ({ caller, params: { tag } }) => readTag(db, (await findTag(db, caller.projectId, tag)).id),
  );

  routes.route({
    method: ["PUT", "PATCH"],
    url: "/collections/tag/:tag",
    schema: { access: "write", summary: "Rename or describe a tag", params, body: fields.partial(), response },
    handler: ({ caller, params: { tag }, body }) => updateTag(db, caller.projectId, tag, body),
  });

  routes.delete(
    "/collections/tag/:tag",
    { schema: { access: "write", summary: "Delete a tag; its contents and its commit stay", params, response } },
    ({ caller, params: { tag } }) => deleteTag(db, caller.projectId, tag),
  );
}

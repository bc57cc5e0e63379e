import { z } from "zod";
import { pageOf } from "../../client/content-schemas.ts";
import { taggedContent } from "../../client/library-schemas.ts";
import { searchContents } from "../../oracle/collections/search.ts";
import { findTag } from "../../oracle/collections/tags.ts";
import type { OracleContext } from "../../oracle/context.ts";
import type { Routes } from "../http.ts";
import * as input from "../inputs.ts";
import { keywords, tagName, tagParams as params } from "./inputs.ts";

// Strict, because a misspelt filter would otherwise match everything.
const filters = z.strictObject({ q: keywords, id: input.id.optional(), cid: input.cid.optional(), ...input.paging });
const response = { 200: pageOf(taggedContent) };

export function addSearchRoutes(routes: Routes, { db }: OracleContext): void {
  routes.get(
    "/collections/search",
    {
      schema: {
        access: "read",
        summary: "Find contents by tag, keyword, ID or CID",
        querystring: filters.extend({ tag: tagName.optional() }),
        response,
      },
    },
    ({ caller, query }) => searchContents(db, caller.projectId, query),
  );

  routes.get(
    "/collections/search/tag/:tag",
    { schema: { access: "read", summary: "Find contents that have a tag", params, querystring: filters, response } },
    ({ caller, params: { tag }, query }) => searchContents(db, caller.projectId, { ...query, tag }),
  );

  routes.get(
    "/collections/tag/:tag/contents",
    { schema: { access: "read", summary: "A tag's contents", params, querystring: z.object(input.paging), response } },
    async ({ caller, params: { tag }, query }) => {
      await findTag(db, caller.projectId, tag);
      return searchContents(db, caller.projectId, { ...query, tag });
    },
  );
}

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

  for (const [path, summary] of [
    ["/collections/search/tag/:tag", "Find contents that have a tag"],
    ["/collections/tag/:tag/contents", "A tag's contents"],
  ] as const) {
    routes.get(
      path,
      { schema: { access: "read", summary, params, querystring: filters, response } },
      async ({ caller, params: { tag }, query }) => {
        await findTag(db, caller.projectId, tag);
        return searchContents(db, caller.projectId, { ...query, tag });
      },
    );
  }
}

import { z } from "zod";
import { nameRecord, pageOf } from "../client/content-schemas.ts";
import { spellingsOf } from "../formats/cid.ts";
import { quote } from "../formats/quote.ts";
import type { OracleContext } from "../oracle/context.ts";
import {
  createName,
  describeName,
  latestVersions,
  moveName,
  noName,
  presentNames,
  randomName,
  versionsOf,
} from "../oracle/names/names.ts";
import { readPage } from "../store/paging.ts";
import { found, type Routes } from "./http.ts";
import * as input from "./inputs.ts";

const params = z.object({ name: input.slug });
const querystring = z.object(input.paging);
const listing = querystring.extend({
  cid: input.cid.optional().describe("Only those that point at it."),
  cleared: z.stringbool().optional().describe("List cleared names too."),
});
const one = { 200: nameRecord };
const many = { 200: pageOf(nameRecord) };

export function addNameRoutes(routes: Routes, { db }: OracleContext): void {
  routes.get(
    "/v1/names",
    { schema: { access: "read", summary: "The project's names, in order", querystring: listing, response: many } },
    ({ caller, query: { cid, cleared, ...paging } }) => {
      let names = (cleared ? latestVersions(db) : presentNames(db)).where("projectId", "=", caller.projectId);
      if (cid) names = names.where("cid", "in", spellingsOf(cid));
      return readPage(names.orderBy("names.name"), paging, describeName);
    },
  );

  routes.post(
    "/v1/names",
    {
      schema: {
        access: "write",
        summary: "Give content a name",
        body: z.strictObject({
          name: input.slug.optional().describe("A random one by default."),
          content: input.contentRef,
        }),
        response: { 201: nameRecord },
      },
    },
    async ({ caller, body: { name = randomName(), content } }, reply) =>
      reply.status(201).send(describeName(await createName(db, caller.projectId, name, content))),
  );

  routes.get(
    "/v1/names/:name",
    { schema: { access: "public", summary: "The CID at which a name points", params, response: one } },
    async ({ params: { name } }) =>
      describeName(
        found(await presentNames(db).where("names.name", "=", name).executeTakeFirst(), `name ${quote(name)}`),
      ),
  );

  routes.put(
    "/v1/names/:name",
    {
      schema: {
        access: "write",
        summary: "Move a name",
        params,
        body: z.strictObject({
          content: input.contentRef,
          ifVersion: z.int().positive().optional().describe("Refuse unless the name is still at this version."),
        }),
        response: one,
      },
    },
    async ({ caller: { projectId }, params: { name }, body: { content, ifVersion } }) =>
      describeName(await moveName(db, { projectId, name, to: content, ifVersion })),
  );

  routes.delete(
    "/v1/names/:name",
    { schema: { access: "write", summary: "Clear a name, which stays the project's", params, response: one } },
    async ({ caller: { projectId }, params: { name } }) =>
      describeName(await moveName(db, { projectId, name, to: null })),
  );

  routes.get(
    "/v1/names/:name/history",
    {
      schema: {
        access: "read",
        summary: "Where a name has pointed, newest first",
        params,
        querystring,
        response: many,
      },
    },
    async ({ caller, params: { name }, query }) => {
      const versions = versionsOf(db).where("names.name", "=", name).where("projectId", "=", caller.projectId);
      const page = await readPage(versions.orderBy("nameVersions.version", "desc"), query, describeName);
      if (page.total === 0) throw noName(name);
      return page;
    },
  );
}

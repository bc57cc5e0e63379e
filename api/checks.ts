import { z } from "zod";
import { check, checkOptions, finding } from "../client/check-schemas.ts";
import { MAX_PAGE } from "../client/limits.ts";
import { HoldfastError } from "../formats/errors.ts";
import { describeCheck, listFindings, readCheck, startCheck, stopCheck } from "../oracle/check/records.ts";
import type { OracleContext } from "../oracle/context.ts";
import { liveNodes } from "../store/nodes.ts";
import { found, type Routes } from "./http.ts";
import { id, slug } from "./inputs.ts";

const access = "operator";
const site = slug.optional().describe("By default, that of the node which answers.");
const params = z.object({ id });

export function addCheckRoutes(routes: Routes, { db, node }: OracleContext): void {
  async function requireWorker(name: string): Promise<void> {
    if ((await liveNodes(db)).some((each) => each.site === name && each.roles.includes("upkeep"))) return;
    throw new HoldfastError("conflict", `No node with the role upkeep is running at the site ${name}.`);
  }

  routes.post(
    "/v1/checks",
    {
      schema: {
        access,
        summary: "Compare the index with a site's content store, and mend it",
        body: checkOptions.extend({ site }).strict(),
        response: { 202: check },
      },
    },
    async ({ body: { site: name = node.site, ...options } }, reply) => {
      await requireWorker(name);
      return reply.status(202).send(found(await describeCheck(db, await startCheck(db, name, options)), "such check"));
    },
  );

  routes.delete(
    "/v1/checks",
    {
      schema: { access, summary: "Stop a site's check", querystring: z.object({ site }), response: { 200: check } },
    },
    async ({ query }) => {
      const stopped = found(await stopCheck(db, query.site ?? node.site), "check under way");
      return found(await describeCheck(db, stopped), `check ${stopped}`);
    },
  );

  routes.get(
    "/v1/checks/:id",
    { schema: { access, summary: "How far a check has got", params, response: { 200: check } } },
    async (request) => found(await describeCheck(db, request.params.id), `check ${request.params.id}`),
  );

  const querystring = z.object({
    after: z.coerce.number().int().min(0).default(0).describe("The ID of the last finding of the page before."),
    limit: z.coerce.number().int().min(1).max(MAX_PAGE).default(MAX_PAGE),
  });
  routes.get(
    "/v1/checks/:id/findings",
    { schema: { access, summary: "What a check found", params, querystring, response: { 200: z.array(finding) } } },
    async ({ params: { id: checkId }, query }) => {
      found(await readCheck(db, checkId), `check ${checkId}`);
      return listFindings(db, checkId, query.after, query.limit);
    },
  );
}

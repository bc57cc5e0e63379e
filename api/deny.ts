import { z } from "zod";
import { type Page, pageOf } from "../client/content-schemas.ts";
import { type DenyAddition, denyAddition, denyEntry, denyRemoval } from "../client/deny-schemas.ts";
import type { OracleContext } from "../oracle/context.ts";
import { addEntries, removeEntries, removeEntry, type RuleBatches } from "../oracle/deny/change.ts";
import { effectsOf } from "../oracle/deny/effects.ts";
import { readRules } from "../oracle/deny/file.ts";
import { listEntries } from "../oracle/deny/records.ts";
import { parseRule } from "../oracle/deny/rules.ts";
import { leaveBodiesUnread, type Routes, withBody } from "./http.ts";
import * as input from "./inputs.ts";

type DenyContext = Pick<OracleContext, "db" | "denyList" | "log">;

const MAX_REASON_LENGTH = 500;

const rule = input.parsed(parseRule).describe("A CID, /ipfs/CID, ipfs://CID or //HASH.");
const reason = input.text(MAX_REASON_LENGTH).default("").describe("Only the operator sees it.");
const skipUnsupported = z.stringbool().default(false).describe("Pass over rules that the node cannot enforce.");

const none = (): Page<string> => ({ total: 0, items: [] });

export function addDenyRoutes(routes: Routes, context: DenyContext): void {
  const { db, log } = context;
  routes.get(
    "/v1/denied",
    {
      schema: {
        access: "operator",
        summary: "The deny list, newest first",
        querystring: z.object({
          cid: input.cid.optional().describe("Only the entries that name it or have it below them."),
          ...input.paging,
        }),
        response: { 200: pageOf(denyEntry) },
      },
    },
    ({ query: { cid, ...paging } }) => listEntries(db, paging, cid),
  );

  routes.post(
    "/v1/denied",
    {
      schema: {
        access: "operator",
        summary: "Stop giving content out",
        body: z.strictObject({ entries: z.array(rule).min(1).max(input.MAX_LIST), reason }),
        response: { 200: denyAddition },
      },
    },
    ({ body }) => add(context, [body.entries], body.reason, none()),
  );

  routes.delete(
    "/v1/denied/:entry",
    {
      schema: {
        access: "operator",
        summary: "Remove an entry; a CID also removes the hashed entries that stand for it",
        params: z.object({ entry: rule }),
        response: { 200: denyRemoval },
      },
    },
    async ({ params: { entry } }) => {
      const removed = await removeEntry(db, entry);
      log.info({ entry: entry.entry }, "Removed from the deny list");
      return { removed, skipped: none() };
    },
  );

  void routes.register((scope: Routes, _options, done) => {
    leaveBodiesUnread(scope);
    addFileRoutes(scope, context);
    done();
  });
}

function addFileRoutes(routes: Routes, context: DenyContext): void {
  routes.post(
    "/v1/denied/file",
    {
      schema: {
        access: "operator",
        summary: "Add the entries in the body, one a line, or none if a line is bad",
        querystring: z.object({ reason, skipUnsupported }),
        response: { 200: denyAddition },
      },
    },
    (request) => {
      const { query } = request;
      const skipped = none();
      return withBody(request, (body) =>
        add(context, readRules(body, query.skipUnsupported ? skipped : undefined), query.reason, skipped),
      );
    },
  );

  routes.delete(
    "/v1/denied/file",
    {
      schema: {
        access: "operator",
        summary: "Remove the entries in the body, one a line, or none if a line is bad",
        querystring: z.object({ skipUnsupported }),
        response: { 200: denyRemoval },
      },
    },
    async (request) => {
      const skipped = none();
      const removed = await withBody(request, (body) =>
        removeEntries(context.db, readRules(body, request.query.skipUnsupported ? skipped : undefined)),
      );
      context.log.info({ removed }, "Removed from the deny list");
      return { removed, skipped };
    },
  );
}

async function add(
  context: DenyContext,
  rules: RuleBatches,
  reason: string,
  skipped: Page<string>,
): Promise<DenyAddition> {
  const { added, hashed, entryIds } = await addEntries(context.db, rules, reason);
  context.log.info({ added, reason }, "Added to the deny list");
  return { added, existing: entryIds.length - added, hashed, skipped, ...(await effectsOf(context, entryIds)) };
}

import { z } from "zod";
import { tagChange } from "../../client/library-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { parseContentRef } from "../../formats/content-ref.ts";
import { tagContents, untagContents } from "../../oracle/collections/tagging.ts";
import type { ContentRef } from "../../oracle/contents/records.ts";
import type { OracleContext } from "../../oracle/context.ts";
import type { Routes } from "../http.ts";
import { contentRef, MAX_LIST } from "../inputs.ts";
import { tagParams } from "./inputs.ts";

const list = z.array(z.union([z.string(), z.number()]));
const body = z
  .union([list, z.record(z.string(), list)], "Must be a list of content IDs or CIDs, bare or under a key")
  .describe("Content IDs or CIDs, bare or under a key such as contents or cids.");
const response = { 200: tagChange };

const ACTIONS = [
  { path: "tag", method: ["POST"], verb: "Tag", act: tagContents },
  { path: "untag", method: ["POST", "DELETE"], verb: "Untag", act: untagContents },
];

export function addTaggingRoutes(routes: Routes, { db }: OracleContext): void {
  for (const { path, method, verb, act } of ACTIONS) {
    routes.route({
      method,
      url: `/collections/${path}/:tag/:content`,
      schema: {
        access: "write",
        summary: `${verb} content, by its ID or CID`,
        params: tagParams.extend({ content: contentRef }),
        response,
      },
      handler: ({ caller, params: { tag, content } }) => act(db, caller.projectId, tag, [content]),
    });

    for (const ending of ["contents", "cid"]) {
      routes.route({
        method,
        url: `/collections/${path}/:tag/${ending}`,
        schema: {
          access: "write",
          summary: `${verb} a list of contents, all or none`,
          params: tagParams,
          body,
          response,
        },
        handler: ({ caller, params, body }) => act(db, caller.projectId, params.tag, refsIn(body)),
      });
    }
  }
}

function refsIn(given: z.infer<typeof body>): ContentRef[] {
  const refs = Array.isArray(given) ? given : Object.values(given).flat();
  if (refs.length > 0 && refs.length <= MAX_LIST) return refs.map((ref) => parseContentRef(String(ref)));
  throw new HoldfastError("bad-request", `The list must have 1 to ${MAX_LIST} content IDs or CIDs.`);
}

import { readContentCar } from "../oracle/contents/car.ts";
import { z } from "zod";
import { contentRecord, pageOf } from "../client/content-schemas.ts";
import { contentStatus, orderStatus } from "../client/schemas.ts";
import { parseCid } from "../formats/cid.ts";
import { parseContentRef } from "../formats/content-ref.ts";
import { listContents } from "../oracle/contents/list.ts";
import { describeContent, findContent } from "../oracle/contents/records.ts";
import { removeContent } from "../oracle/contents/remove.ts";
import type { OracleContext } from "../oracle/context.ts";
import { whileAllowed } from "../oracle/deny/pieces.ts";
import { contentStatusOf, orderStatusOf, ordersFor, whereabouts } from "../oracle/status.ts";
import { scopeOf } from "./access.ts";
import { CAR, found, type Routes, sendStream, whileConnected } from "./http.ts";
import * as input from "./inputs.ts";

const params = z.object({ content: z.string().describe("A content ID or a CID.") });

const listing = z.object({
  id: input.id.optional(),
  cid: input.cid.optional(),
  name: input.text(input.MAX_NAME_LENGTH).optional().describe("Any part of it."),
  state: orderStatus.shape.state.optional(),
  ...input.paging,
});

export function addContentRoutes(routes: Routes, context: OracleContext): void {
  const { db } = context;
  routes.get(
    "/v1/contents",
    {
      schema: {
        access: "read",
        summary: "The project's contents, newest first",
        querystring: listing,
        response: { 200: pageOf(contentRecord) },
      },
    },
    ({ caller, query }) => listContents(db, caller.projectId, query),
  );

  routes.get(
    "/v1/contents/:content",
    {
      schema: {
        access: "read",
        summary: "Where content is, with its inclusion proofs",
        params,
        response: { 200: contentStatus },
      },
    },
    async (request) => {
      const ref = parseContentRef(request.params.content);
      return found(await contentStatusOf(context, ref, scopeOf(request)), `upload or request for ${ref.toString()}`);
    },
  );

  routes.get(
    "/v1/contents/:content/car",
    {
      schema: {
        access: "read",
        summary: "The canonical CAR, from the node's own copy or, if it is offloaded, from providers",
        params,
      },
      exposeHeadRoute: false,
    },
    async (request, reply) => {
      const ref = parseContentRef(request.params.content);
      const [order] = await ordersFor(db, ref, scopeOf(request));
      // What a job has downloaded is on the node before it has an order.
      const unordered = scopeOf(request) === undefined && typeof ref !== "number" ? ref.toString() : undefined;
      const root = order?.contentRoot ?? (order?.source === "chain" ? order.cid : unordered);
      const { local, offloaded } = await whereabouts(db, root ?? "");
      const whole = parseCid(found(local || offloaded ? root : undefined, `whole copy of ${ref.toString()}`));
      await context.denyList.checkContent(whole);
      const signal = whileConnected(reply);
      const car = readContentCar(context, whole, { local, signal });
      const allowed = whileAllowed(db, car, () => context.denyList.checkContent(whole));
      return sendStream(reply, 200, { "content-type": CAR }, allowed);
    },
  );

  routes.patch(
    "/v1/contents/:content",
    {
      schema: {
        access: "write",
        summary: "Rename content",
        params,
        body: z.strictObject({ name: input.text(input.MAX_NAME_LENGTH) }),
        response: { 200: contentRecord },
      },
    },
    async ({ caller, params: { content: ref }, body: { name } }) => {
      const content = await findContent(db, caller.projectId, parseContentRef(ref));
      await db.updateTable("contents").set({ name }).where("id", "=", content.id).execute();
      return describeContent({ ...content, name });
    },
  );

  routes.delete(
    "/v1/contents/:content",
    {
      schema: {
        access: "write",
        summary: "Remove content from the project; a CID removes each that has it",
        params,
        response: { 200: z.object({ removed: z.array(z.number()).describe("Their IDs.") }) },
      },
    },
    async ({ caller, params: { content } }) => {
      const ref = parseContentRef(content);
      const removed = await db.transaction().execute((trx) => removeContent(trx, caller.projectId, ref));
      return { removed: removed.map(({ id }) => id) };
    },
  );

  routes.get(
    "/v1/requests/:id",
    {
      schema: {
        access: "read",
        summary: "The progress of a request on chain",
        params: z.object({ id: input.id }),
        response: { 200: orderStatus },
      },
    },
    async ({ params: { id } }) => found(await orderStatusOf(context, "requestId", id), `confirmed request ${id}`),
  );
}

import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { bucketClosing, bucketRecord, bucketStatus, closedFilling, fillingStatus } from "../client/bucket-schemas.ts";
import { pageOf } from "../client/content-schemas.ts";
import { parseMillis } from "../formats/units.ts";
import { createBucket, deleteBucket, updateBucket } from "../oracle/buckets/change.ts";
import { closeBucket } from "../oracle/buckets/close.ts";
import { listClosedFillings } from "../oracle/buckets/closed.ts";
import { bucketsOf, findBucket, GLOBAL } from "../oracle/buckets/records.ts";
import { describeBucket, listFillings, showFilling, type View } from "../oracle/buckets/status.ts";
import type { OracleContext } from "../oracle/context.ts";
import { scopeOf } from "./access.ts";
import type { Routes } from "./http.ts";
import * as input from "./inputs.ts";

const params = z.object({ bucket: input.slug });
const querystring = z.object(input.paging);

const bucketTerms = z.strictObject({
  size: input.bytes.nullish().describe("Bytes, or a size such as 16 GiB. Null is the node's largest."),
  age: input.amount(parseMillis).nullish().describe("Milliseconds, or a time such as 12h. Null is the node's."),
  provider: input.actorId.nullish().describe("Gets the first copy."),
});

export function addBucketRoutes(routes: Routes, context: OracleContext): void {
  addReading(routes, context);
  addChanging(routes, context);
}

function addReading(routes: Routes, context: OracleContext): void {
  async function viewOf(request: FastifyRequest, name: string): Promise<View> {
    const { projectId } = request.caller;
    const bucket = await findBucket(context.db, projectId, name);
    return { bucket, projectId, seesAll: scopeOf(request) === undefined };
  }

  routes.get(
    "/v1/buckets",
    {
      schema: {
        access: "read",
        summary: "The global bucket, and then the project's own by name",
        querystring,
        response: { 200: pageOf(bucketRecord) },
      },
    },
    async ({ caller, query: { limit, offset } }) => {
      const all = [GLOBAL, ...(await bucketsOf(context.db, caller.projectId))];
      return { total: all.length, items: all.slice(offset, offset + limit).map((one) => describeBucket(context, one)) };
    },
  );

  routes.get(
    "/v1/buckets/:bucket",
    {
      schema: {
        access: "read",
        summary: "A bucket, with a page of its fillings and the first contents of each",
        params,
        querystring,
        response: { 200: bucketStatus },
      },
    },
    async (request) => {
      const view = await viewOf(request, request.params.bucket);
      return { ...describeBucket(context, view.bucket), fillings: await listFillings(context, view, request.query) };
    },
  );

  routes.get(
    "/v1/buckets/:bucket/fillings/:id",
    {
      schema: {
        access: "read",
        summary: "One filling, with a page of its contents and their inclusion proofs",
        params: params.extend({ id: input.id }),
        querystring,
        response: { 200: fillingStatus },
      },
    },
    async (request) =>
      showFilling(context, await viewOf(request, request.params.bucket), request.params.id, request.query),
  );

  routes.get(
    "/v1/fillings",
    {
      schema: {
        access: "public",
        summary: "The closed fillings that providers can pull, the latest first",
        querystring: querystring.extend({
          provider: input.actorId.optional().describe("Only those whose bucket names this provider."),
        }),
        response: { 200: pageOf(closedFilling) },
      },
    },
    ({ query }) => listClosedFillings(context, query),
  );
}

function addChanging(routes: Routes, context: OracleContext): void {
  const access = "write";
  const response = { 200: bucketRecord };
  routes.post(
    "/v1/buckets",
    {
      schema: {
        access,
        summary: "Create a bucket",
        body: bucketTerms.extend({ name: input.slug }),
        response: { 201: bucketRecord },
      },
    },
    async ({ caller, body: { name, age: ageMs, ...terms } }, reply) => {
      const bucket = await createBucket(context, caller.projectId, name, { ...terms, ageMs });
      return reply.status(201).send(describeBucket(context, bucket));
    },
  );

  routes.patch(
    "/v1/buckets/:bucket",
    { schema: { access, summary: "Change a bucket and its open fillings", params, body: bucketTerms, response } },
    async ({ caller, params: { bucket }, body: { age: ageMs, ...terms } }) =>
      describeBucket(context, await updateBucket(context, caller.projectId, bucket, { ...terms, ageMs })),
  );

  routes.delete(
    "/v1/buckets/:bucket",
    { schema: { access, summary: "Delete a bucket; its content stays stored", params, response } },
    async ({ caller, params: { bucket } }) =>
      describeBucket(context, await deleteBucket(context.db, caller.projectId, bucket)),
  );

  routes.post(
    "/v1/buckets/:bucket/close",
    { schema: { access, summary: "Close a bucket's open fillings", params, response: { 200: bucketClosing } } },
    ({ caller, params: { bucket } }) => closeBucket(context, caller, bucket),
  );
}

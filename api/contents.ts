import type { FastifyInstance } from "fastify";
import type { ZodTypeProvider } from "fastify-type-provider-zod";
import { z } from "zod";
import { MAX_DURATION, MAX_REPLICAS, DEFAULT_DURATION, DEFAULT_REPLICAS } from "../client/limits.ts";
import { contentStatus, orderStatus } from "../client/schemas.ts";
import { parseCid } from "../formats/cid.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { OracleContext } from "../oracle/context.ts";
import { takeUpload } from "../oracle/orders/upload.ts";
import { contentStatusOf, isLocal, orderStatusOf } from "../oracle/status.ts";
import { sendStream, whileConnected } from "./http.ts";

const CAR = "application/vnd.ipld.car";
const byCid = z.object({ cid: z.string() });
const byId = z.object({ id: z.coerce.number().int().positive() });

export function addContentRoutes(server: FastifyInstance, context: OracleContext, defaultShardSize: number): void {
  const routes = server.withTypeProvider<ZodTypeProvider>();
  // A CAR is known by its bytes, whatever a client calls it, and the route reads it as it arrives.
  routes.removeAllContentTypeParsers();
  routes.addContentTypeParser("*", (_request, _body, done) => done(null));

  const uploadTerms = z.object({
    replicas: z.coerce.number().int().min(0).max(MAX_REPLICAS).default(DEFAULT_REPLICAS).describe("0 makes no deals."),
    duration: z.coerce.number().int().min(1).max(MAX_DURATION).default(DEFAULT_DURATION).describe("In epochs."),
    shardSize: z.coerce.number().int().default(defaultShardSize),
    root: z.string().optional().describe("The root's CID, or last-block. Without it the header must name one root."),
  });
  routes.post(
    "/uploads",
    {
      schema: {
        summary: "Pin a CAR and store it",
        consumes: [CAR],
        querystring: uploadTerms,
        response: { 201: orderStatus },
      },
    },
    async ({ query: { root, ...terms }, raw }, reply) => {
      const rootCid = root === undefined || root === "last-block" ? root : parseCid(root);
      // The connection must outlive a refusal, or the client would see a reset in place of the reason.
      const car = raw.iterator({ destroyOnReturn: false }) as AsyncIterable<Uint8Array>;
      const id = await takeUpload(context, car, { ...terms, root: rootCid }, whileConnected(reply)).finally(() =>
        raw.resume(),
      );
      return reply.status(201).send(found(await orderStatusOf(context, "id", id), `order ${id}`));
    },
  );

  routes.get(
    "/contents/:cid",
    {
      schema: {
        summary: "Where content is, with its inclusion proofs",
        params: byCid,
        response: { 200: contentStatus },
      },
    },
    async ({ params }) => {
      const cid = parseCid(params.cid);
      return found(await contentStatusOf(context, cid), `upload or request for ${cid.toString()}`);
    },
  );

  routes.get(
    "/contents/:cid/car",
    { schema: { summary: "The canonical CAR, from the node's own copy", params: byCid }, exposeHeadRoute: false },
    async ({ params }, reply) => {
      const cid = parseCid(params.cid);
      if (!(await isLocal(context.db, cid.toString()))) found(undefined, `whole copy of ${cid.toString()}`);
      return sendStream(reply, 200, { "content-type": CAR }, context.store.readCar(cid, whileConnected(reply)));
    },
  );

  routes.get(
    "/requests/:id",
    { schema: { summary: "The progress of a request on chain", params: byId, response: { 200: orderStatus } } },
    async ({ params: { id } }) => found(await orderStatusOf(context, "requestId", id), `confirmed request ${id}`),
  );
}

function found<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new HoldfastError("not-found", `This node has no ${what}.`);
  return value;
}

// The routes that Estuary's clients call, at their old paths and in their old shapes.
import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import pLimit from "p-limit";
import { z } from "zod";
import { DEFAULT_DURATION, DEFAULT_REPLICAS } from "../../client/limits.ts";
import { pinStatus } from "../../client/pin-schemas.ts";
import type { Content } from "../../oracle/contents/records.ts";
import { largestShardSize } from "../../oracle/contents/terms.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { dealsOf, keptContent, marketStateOf } from "../../oracle/pins/deals.ts";
import { pinningDelegates } from "../../oracle/pins/delegates.ts";
import { describePin, findPin } from "../../oracle/pins/records.ts";
import { readProject } from "../../oracle/projects/projects.ts";
import { failureOf } from "../error-status.ts";
import { apiUrlOf, CAR, leaveBodiesUnread, type Routes, whileConnected } from "../http.ts";
import * as input from "../inputs.ts";
import { addCar, addCid, addFile } from "./add.ts";
import { addQuery, pinBody } from "./inputs.ts";
import * as shapes from "./shapes.ts";

const PERMS = { write: 1, read: 2, both: 2, operator: 10 };
const MARKET_READS_AT_ONCE = 8;
const REASONS: Record<number, string> = {
  401: "ERR_INVALID_TOKEN",
  403: "ERR_NOT_AUTHORIZED",
  404: "ERR_CONTENT_NOT_FOUND",
  413: "ERR_CONTENT_SIZE_OVER_LIMIT",
  415: "ERR_UNSUPPORTED_CONTENT_TYPE",
  429: "Too Many Requests",
};

export function addEstuaryRoutes(routes: Routes, context: OracleContext): void {
  routes.setErrorHandler(answerFailure);
  void routes.register((scope: Routes, _options, done) => {
    addUploadRoutes(scope, context);
    done();
  });
  routes.post(
    "/content/add-ipfs",
    {
      schema: {
        access: "write",
        summary: "Fetch a CID and store it, as Estuary did",
        querystring: addQuery,
        body: pinBody,
        response: { 202: pinStatus.extend({ content: shapes.content }) },
      },
    },
    async (request, reply) => {
      const pin = await addCid(context, request, request.body);
      return reply
        .status(202)
        .send({ ...describePin(pin, pinningDelegates(context)), content: shapes.describeContent(pin) });
    },
  );
  addStatusRoutes(routes, context);
  addViewerRoute(routes, context);
}

function addUploadRoutes(routes: Routes, context: OracleContext): void {
  leaveBodiesUnread(routes);
  const uploading = { access: "write", querystring: addQuery, response: { 200: shapes.added } } as const;
  function describeAdded({ id, cid }: Content): z.infer<typeof shapes.added> {
    const url = `${context.gatewayUrl}/ipfs/${cid}`;
    return {
      cid: cid ?? "",
      retrieval_url: url,
      estuary_retrieval_url: url,
      estuaryId: id,
      providers: pinningDelegates(context),
    };
  }
  routes.post(
    "/content/add",
    {
      schema: {
        ...uploading,
        summary: "Store the file in a form's field `data`, as Estuary did",
        consumes: ["multipart/form-data"],
      },
    },
    async (request, reply) => describeAdded(await addFile(context, request, whileConnected(reply))),
  );
  routes.post(
    "/content/add-car",
    { schema: { ...uploading, summary: "Store a CAR with one root, as Estuary did", consumes: [CAR] } },
    async (request, reply) => describeAdded(await addCar(context, request, whileConnected(reply))),
  );
}

function addStatusRoutes(routes: Routes, context: OracleContext): void {
  const { db, chainId } = context;
  routes.get(
    "/content/status/:id",
    {
      schema: {
        access: "read",
        summary: "Content and its deals, in Estuary's shape",
        params: z.object({ id: input.id }),
        response: { 200: shapes.contentStatus },
      },
    },
    async ({ caller, params: { id } }) => {
      const pin = await findPin(db, caller.projectId, id);
      const deals = await pLimit(MARKET_READS_AT_ONCE).map(await dealsOf(db, [id]), async (deal) => ({
        deal: shapes.describeDeal(deal, chainId, pin),
        transfer: null,
        onChainState: await marketStateOf(context, deal),
      }));
      const failuresCount = deals.filter(({ deal }) => deal.failed).length;
      return { content: shapes.describeContent(pin), failuresCount, deals };
    },
  );

  routes.get(
    "/public/by-cid/:cid",
    {
      schema: {
        access: "public",
        summary: "The deals that hold a CID, with nothing of whose it is",
        params: z.object({ cid: input.cid }),
        response: { 200: z.array(z.object({ content: shapes.content, deals: z.array(shapes.deal) })) },
      },
    },
    async ({ params: { cid } }) => {
      const kept = await keptContent(db, cid);
      if (!kept) return [];
      const deals = kept.deals.map((deal) => shapes.describeDeal(deal, chainId));
      return [{ content: shapes.describeKept(kept), deals }];
    },
  );
}

function addViewerRoute(routes: Routes, { db, settings }: OracleContext): void {
  routes.get(
    "/viewer",
    { schema: { access: "key", summary: "The key's project, as Estuary's user", response: { 200: shapes.viewer } } },
    async (request) => {
      const { projectId, keyId } = request.caller;
      const { name } = await readProject(db, projectId);
      const keys = db.selectFrom("keys").select(["access", "expiresAt"]);
      const key = await keys.where("id", "=", keyId).executeTakeFirst();
      return {
        id: projectId,
        username: name,
        perms: PERMS[key?.access ?? "operator"],
        auth_expiry: key?.expiresAt.toISOString() ?? shapes.NO_TIME,
        settings: {
          replication: DEFAULT_REPLICAS,
          dealDuration: DEFAULT_DURATION,
          fileStagingThreshold: largestShardSize(settings),
          contentAddingDisabled: key?.access === "read",
          uploadEndpoints: [`${apiUrlOf(request, settings)}/content/add`],
          ...({ verified: false, dealMakingDisabled: false, flags: 0 } as const),
        },
      };
    },
  );
}

function answerFailure(error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const { status, code, message } = failureOf(error, request);
  // Estuary gave a duplicate a shape of its own.
  if (code === "duplicate") return void reply.status(409).send({ message });
  const isKeyless = status === 401 && request.headers.authorization === undefined;
  const fallback = status < 500 ? "ERR_INVALID_INPUT" : "ERR_INTERNAL_SERVER";
  const reason = isKeyless ? "ERR_AUTH_MISSING" : (REASONS[status] ?? fallback);
  void reply.status(status).send({ error: { code: status, reason, details: message } });
}

// The IPFS Pinning Service API, version 1.0.
import { STATUS_CODES } from "node:http";
import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { pinResults, pinStatus } from "../../client/pin-schemas.ts";
import { removeContent } from "../../oracle/contents/remove.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { addPin } from "../../oracle/pins/add.ts";
import { pinningDelegates } from "../../oracle/pins/delegates.ts";
import { describePin, findPin, listPins } from "../../oracle/pins/records.ts";
import { failureOf } from "../error-status.ts";
import type { Routes } from "../http.ts";
import { terms } from "../terms.ts";
import { parseRequestId, pin, pinFilter } from "./inputs.ts";

const params = z.object({ requestid: z.string() });
const adding = { access: "write", querystring: terms, body: pin, response: { 202: pinStatus } } as const;

export function addPinningRoutes(routes: Routes, context: OracleContext): void {
  const { db } = context;
  routes.setErrorHandler(answerFailure);
  allowEmptyJson(routes);

  routes.get(
    "/pinning/pins",
    {
      schema: {
        access: "read",
        summary: "The project's pins, newest first",
        querystring: pinFilter,
        response: { 200: pinResults },
      },
    },
    async ({ caller, query }) => {
      const { total, items } = await listPins(db, caller.projectId, query);
      return { count: total, results: items.map((item) => describePin(item, pinningDelegates(context))) };
    },
  );

  routes.post(
    "/pinning/pins",
    { schema: { ...adding, summary: "Fetch a CID and store it" } },
    async ({ caller, query, body }, reply) => {
      const added = await addPin(context, { caller, terms: query }, body);
      return reply.status(202).send(describePin(added, pinningDelegates(context)));
    },
  );

  routes.get(
    "/pinning/pins/:requestid",
    { schema: { access: "read", summary: "A pin's status", params, response: { 200: pinStatus } } },
    async ({ caller, params: { requestid } }) =>
      describePin(await findPin(db, caller.projectId, parseRequestId(requestid)), pinningDelegates(context)),
  );

  routes.post(
    "/pinning/pins/:requestid",
    { schema: { ...adding, summary: "Replace a pin, keeping the blocks that the two share", params } },
    async ({ caller, params: { requestid }, query, body }, reply) => {
      const added = await addPin(context, { caller, terms: query, replaces: parseRequestId(requestid) }, body);
      return reply.status(202).send(describePin(added, pinningDelegates(context)));
    },
  );

  routes.delete(
    "/pinning/pins/:requestid",
    { schema: { access: "write", summary: "Remove a pin", params, response: { 202: z.undefined() } } },
    async ({ caller, params: { requestid } }, reply) => {
      const id = parseRequestId(requestid);
      await db.transaction().execute((trx) => removeContent(trx, caller.projectId, id));
      return reply.status(202).send();
    },
  );
}

function answerFailure(error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const { status, code, message: details } = failureOf(error, request);
  const [answer, reason] = code === "over-quota" ? [409, "INSUFFICIENT_FUNDS"] : [status, reasonOf(status)];
  void reply.status(answer).send({ error: { reason, details } });
}

/** Such as NOT_FOUND, as in the specification's examples. */
function reasonOf(status: number): string {
  return (STATUS_CODES[status] ?? "Error").toUpperCase().replaceAll(" ", "_");
}

/** Some clients call every request JSON, even a DELETE with no body. */
function allowEmptyJson(routes: Routes): void {
  const parseJson = routes.getDefaultJsonParser("error", "error");
  routes.removeContentTypeParser("application/json");
  routes.addContentTypeParser<string>("application/json", { parseAs: "string" }, (request, body, done) =>
    body === "" ? done(null) : void parseJson(request, body, done),
  );
}

import { z } from "zod";
import { contentRecord } from "../../client/content-schemas.ts";
import { orderStatus } from "../../client/schemas.ts";
import { addContent, addRemote } from "../../oracle/contents/add.ts";
import { describeContent } from "../../oracle/contents/records.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { ingestCar } from "../../oracle/pin/ingest.ts";
import { orderStatusOf } from "../../oracle/status.ts";
import { checkUpload, ingestAs, parseRoot } from "../../oracle/uploads/add.ts";
import { ingestFolder } from "../../oracle/uploads/folder.ts";
import { CAR, found, leaveBodiesUnread, type Routes, whileConnected } from "../http.ts";
import { text } from "../inputs.ts";
import { terms } from "../terms.ts";
import { withUpload } from "./body.ts";
import { entriesOf, withFile } from "./forms.ts";
import * as input from "./inputs.ts";
import { withForm } from "./multipart.ts";
import { addResumableRoutes } from "./resumable.ts";
import { addGrantRoute, addRedeemRoute } from "./signed.ts";

const MAX_URL_LENGTH = 8192;

export function addUploadRoutes(routes: Routes, context: OracleContext): void {
  addUrlRoute(routes, context);
  addGrantRoute(routes, context);
  for (const addRoutes of [addCarRoute, addFileRoute, addFolderRoute, addRedeemRoute, addResumableRoutes]) {
    void routes.register((scope: Routes, _options, done) => {
      // Bytes are stored as they are, whatever a client calls them.
      leaveBodiesUnread(scope);
      addRoutes(scope, context);
      done();
    });
  }
}

function addCarRoute(routes: Routes, context: OracleContext): void {
  routes.post(
    "/v1/uploads",
    {
      schema: {
        access: "write",
        summary: "Pin a CAR and store it",
        consumes: [CAR],
        querystring: terms.extend({ name: input.name, root: input.root }),
        response: { 201: orderStatus },
      },
    },
    async (request, reply) => {
      const { root: given, name, ...asked } = request.query;
      const submission = { caller: request.caller, name, terms: asked };
      const root = parseRoot(given);
      const signal = whileConnected(reply);
      await checkUpload(context, submission, input.declaredLength(request));
      const { id } = await withUpload(request, (car) =>
        addContent(context, submission, (limits) => ingestCar(context.store, car, { ...limits, root, signal })),
      );
      return reply.status(201).send(found(await orderStatusOf(context, "id", id), `order ${id}`));
    },
  );
}

function addFileRoute(routes: Routes, context: OracleContext): void {
  routes.post(
    "/v1/uploads/file",
    {
      schema: {
        access: "write",
        summary: "Store a file: the body itself, or the one file of a form",
        consumes: ["application/octet-stream", "multipart/form-data"],
        querystring: input.fileQuery,
        response: { 201: contentRecord },
      },
    },
    async (request, reply) => {
      const { name, car, root, ...asked } = request.query;
      const submission = { caller: request.caller, terms: asked };
      const signal = whileConnected(reply);
      input.checkFormat({ car, root });
      await checkUpload(context, submission, input.declaredLength(request));
      const added = await withFile(
        request,
        ({ fileName, content }) =>
          addContent(context, { ...submission, name: name ?? input.nameOfFile(fileName) }, (limits) =>
            ingestAs(context.store, { car, root }, content, { ...limits, signal }),
          ),
        input.refuseMisplaced,
      );
      return reply.status(201).send(describeContent(added));
    },
  );
}

function addFolderRoute(routes: Routes, context: OracleContext): void {
  routes.post(
    "/v1/uploads/folder",
    {
      schema: {
        access: "write",
        summary: "Store a form's files as a folder, each at the path in its file name",
        consumes: ["multipart/form-data"],
        querystring: terms.extend({
          name: input.name,
          unwrap: input.yesOrNo.describe("If all paths begin with one folder, make that the root."),
        }),
        response: { 201: contentRecord },
      },
    },
    async (request, reply) => {
      const { name, unwrap, ...asked } = request.query;
      const submission = { caller: request.caller, name, terms: asked };
      const signal = whileConnected(reply);
      await checkUpload(context, submission, input.declaredLength(request));
      const added = await withForm(request, (parts) =>
        addContent(context, submission, (limits) =>
          ingestFolder(context.store, entriesOf(parts, input.refuseMisplaced), { ...limits, unwrap, signal }),
        ),
      );
      return reply.status(201).send(describeContent(added));
    },
  );
}

function addUrlRoute(routes: Routes, context: OracleContext): void {
  routes.post(
    "/v1/uploads/url",
    {
      schema: {
        access: "write",
        summary: "Have the node fetch a URL and store it as a file",
        querystring: z.strictObject({}),
        body: z.strictObject({ url: text(MAX_URL_LENGTH), name: input.name, ...terms.shape }),
        response: { 202: contentRecord },
      },
    },
    async ({ caller, body: { url, name, ...asked } }, reply) => {
      // No name is made from the URL, since any part of it may be a secret.
      const added = await addRemote(context, { caller, name, terms: asked }, { url: url.trim() });
      return reply.status(202).send(describeContent(added));
    },
  );
}

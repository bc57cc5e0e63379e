// Resumable uploads, by tus 1.0 with its creation, termination and expiration extensions.
import type { FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { pageOf } from "../../client/content-schemas.ts";
import { uploadRecord } from "../../client/upload-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { appendToUpload } from "../../oracle/uploads/append.ts";
import { finishInBackground, finishUpload } from "../../oracle/uploads/finish.ts";
import {
  checkNotFailed,
  describeUpload,
  dropUpload,
  findUpload,
  type NewUpload,
  openUpload,
  readUploadRecord,
} from "../../oracle/uploads/records.ts";
import { unfinishedOf } from "../../oracle/projects/room.ts";
import { readPage } from "../../store/paging.ts";
import { apiUrlOf, type Routes } from "../http.ts";
import { paging, text } from "../inputs.ts";
import { withUpload } from "./body.ts";
import { checkFormat, declaredLength, fileQuery, nameOfFile, refuseMisplaced } from "./inputs.ts";
import { byteCount, parseMetadata, progressHeaders, speakTus, textOf, TUS_BYTES, TUS_VERSION } from "./tus.ts";

type UploadRequest = FastifyRequest<{ Params: { id: string } }>;
type Handler = (context: OracleContext, request: UploadRequest, reply: FastifyReply) => Promise<unknown>;

const ALL = "/v1/uploads/resumable";
const ONE = `${ALL}/:id`;
const MAX_FINGERPRINT_BYTES = 256;

const access = "write";
const params = z.object({ id: text(64) });
const empty = z.undefined().describe("The answer is in the headers.");

const METHODS = new Map<string, { handle: Handler; summary: string; status: number }>([
  ["HEAD", { handle: tellOffset, summary: "tus: where to go on from", status: 200 }],
  ["PATCH", { handle: append, summary: "tus: send bytes, from Upload-Offset on", status: 204 }],
  ["DELETE", { handle: cancel, summary: "tus: cancel an upload", status: 204 }],
]);

export function addResumableRoutes(routes: Routes, context: OracleContext): void {
  const { db, settings } = context;
  speakTus(routes);
  routes.options(
    ALL,
    { schema: { access: "public", summary: "tus: what the node supports", response: { 204: empty } } },
    (_request, reply) => {
      const extensions = "creation,termination,expiration";
      const headers = { "tus-version": TUS_VERSION, "tus-extension": extensions, "tus-max-size": settings.maxSize };
      return reply.status(204).headers(headers).send();
    },
  );

  routes.post(
    ALL,
    {
      schema: {
        access,
        summary: "tus: begin an upload of Upload-Length bytes",
        querystring: fileQuery,
        response: { 201: uploadRecord },
      },
    },
    async (request, reply) => {
      let upload = await openUpload(context, request.caller, newUpload(request, request.query));
      if (upload.length === 0) upload = await finishUpload(context, upload);
      const location = `${apiUrlOf(request, settings)}${ALL}/${upload.id}`;
      void reply.status(201).headers({ location, ...progressHeaders(upload) });
      return readUploadRecord(db, upload);
    },
  );

  routes.get(
    ALL,
    {
      schema: {
        access: "read",
        summary: "The project's unfinished uploads, newest first",
        querystring: z.object(paging),
        response: { 200: pageOf(uploadRecord) },
      },
      exposeHeadRoute: false,
    },
    ({ caller, query }) => {
      const uploads = unfinishedOf(db, caller.projectId).selectAll().orderBy("createdAt", "desc").orderBy("id");
      return readPage(uploads, query, (upload) => describeUpload(upload));
    },
  );

  routes.get(
    ONE,
    {
      schema: {
        access,
        summary: "An upload's progress, and the content it made",
        params,
        response: { 200: uploadRecord },
      },
      exposeHeadRoute: false,
    },
    async ({ caller, params: { id } }) => {
      const upload = await findUpload(db, caller.projectId, id);
      finishInBackground(context, upload);
      return readUploadRecord(db, upload);
    },
  );

  for (const [method, { handle, summary, status }] of METHODS) {
    const schema = { access, summary, params, response: { [status]: empty } } as const;
    routes.route({ method, url: ONE, schema, handler: (request, reply) => handle(context, request, reply) });
  }
  routes.post(
    ONE,
    { schema: { access, summary: "tus: the method in X-HTTP-Method-Override", params, response: { 204: empty } } },
    async (request, reply) => {
      const method = METHODS.get(String(request.headers["x-http-method-override"]).toUpperCase());
      if (!method) throw new HoldfastError("bad-request", "X-HTTP-Method-Override must be HEAD, PATCH or DELETE.");
      await method.handle(context, request, reply);
    },
  );
}

function newUpload(request: FastifyRequest, query: z.infer<typeof fileQuery>): NewUpload {
  const { name, car = false, root = null, ...terms } = query;
  checkFormat({ car, root });
  const metadata = String(request.headers["upload-metadata"] ?? "");
  const pairs = parseMetadata(metadata);
  for (const key of pairs.keys()) refuseMisplaced(key);
  const fingerprint = pairs.get("fingerprint");
  if (fingerprint && fingerprint.length > MAX_FINGERPRINT_BYTES) {
    throw new HoldfastError("bad-request", `A fingerprint may have at most ${MAX_FINGERPRINT_BYTES} bytes.`);
  }
  return {
    ...{ car, root, terms, metadata },
    name: name ?? nameOfFile(textOf(pairs, "filename") ?? textOf(pairs, "name")) ?? "",
    fingerprint: fingerprint?.toString("hex") || null,
    length: byteCount(request, "Upload-Length"),
  };
}

/** A client takes a full offset for success, so it is not told one before the content exists. */
async function tellOffset(context: OracleContext, request: UploadRequest, reply: FastifyReply): Promise<unknown> {
  const upload = await finishUpload(context, await findUpload(context.db, request.caller.projectId, request.params.id));
  checkNotFailed(upload);
  if (upload.metadata) void reply.header("upload-metadata", upload.metadata);
  return reply.headers({ "upload-length": upload.length, ...progressHeaders(upload) }).send();
}

async function append(context: OracleContext, request: UploadRequest, reply: FastifyReply): Promise<unknown> {
  const found = await findUpload(context.db, request.caller.projectId, request.params.id);
  if (request.headers["content-type"]?.split(";", 1)[0]?.trim().toLowerCase() !== TUS_BYTES) {
    throw new HoldfastError("unsupported-type", `The body must be ${TUS_BYTES}.`);
  }
  const patch = { offset: byteCount(request, "Upload-Offset"), length: declaredLength(request) };
  const grown = await withUpload(request, (bytes) => appendToUpload(context, found, { ...patch, bytes }));
  const upload = await finishUpload(context, grown);
  checkNotFailed(upload);
  return reply.status(204).headers(progressHeaders(upload)).send();
}

async function cancel(context: OracleContext, request: UploadRequest, reply: FastifyReply): Promise<unknown> {
  await dropUpload(context, (await findUpload(context.db, request.caller.projectId, request.params.id)).id);
  return reply.status(204).send();
}

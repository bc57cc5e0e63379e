import { z } from "zod";
import { contentRecord } from "../client/content-schemas.ts";
import { directoryListing } from "../client/library-schemas.ts";
import { HoldfastError } from "../formats/errors.ts";
import { parsePath, type Path, showPath } from "../formats/unixfs/path.ts";
import { type ContentRef, describeContent } from "../oracle/contents/records.ts";
import type { OracleContext } from "../oracle/context.ts";
import { type Change, changeDirectory, createDirectory } from "../oracle/directories/change.ts";
import { listPath, openFile } from "../oracle/directories/read.ts";
import { attachment } from "./attachment.ts";
import { type Routes, sendStream, whileConnected } from "./http.ts";
import * as input from "./inputs.ts";
import { terms } from "./terms.ts";

const MAX_BODY_BYTES = 16 * 1024 ** 2;
const MAX_PATH_LENGTH = 4096;

const params = z.object({ content: input.contentRef });
const path = z.string().max(MAX_PATH_LENGTH).pipe(input.parsed(parsePath)).describe("Names, with / between them.");
const name = input.text(input.MAX_NAME_LENGTH).optional();
const overwrite = z.boolean().optional().describe("Replace what is there, even a folder.");
const source = {
  content: input.contentRef.optional(),
  base64: input.parsed(parseBase64).optional().describe("A new file's bytes."),
};

const entry = z.strictObject({ path, ...source }).describe("With neither content nor base64, a folder.");
const change = z.discriminatedUnion("op", [
  z.strictObject({ op: z.literal("mkdir"), path }),
  z.strictObject({ op: z.literal("add"), path, ...source, overwrite }),
  z.strictObject({ op: z.literal("move"), from: path, to: path, overwrite }),
  z.strictObject({ op: z.literal("remove"), path }),
]);

export function addDirectoryRoutes(routes: Routes, context: OracleContext): void {
  routes.post(
    "/v1/directories",
    {
      bodyLimit: MAX_BODY_BYTES,
      schema: {
        access: "write",
        summary: "Create a directory, empty or from paths and their contents",
        querystring: terms.extend({ name }),
        body: z.strictObject({ entries: z.array(entry).max(input.MAX_LIST).optional() }).nullish(),
        response: { 201: contentRecord },
      },
    },
    async ({ caller, query: { name, ...terms }, body }, reply) => {
      const changes = (body?.entries ?? []).map((each): Change =>
        (each.content ?? each.base64) === undefined ? { op: "mkdir", path: each.path } : additionOf(each),
      );
      const created = await createDirectory(context, { caller, terms, name, changes, signal: whileConnected(reply) });
      return reply.status(201).send(describeContent(created));
    },
  );

  routes.post(
    "/v1/directories/:content/changes",
    {
      bodyLimit: MAX_BODY_BYTES,
      schema: {
        access: "write",
        summary: "Change a directory by path, which gives new content with a new root",
        params,
        querystring: terms.extend({ name }),
        body: z.strictObject({
          changes: z.array(change).min(1).max(input.MAX_LIST).describe("Made in order, all or none."),
          replace: z.boolean().optional().describe("Remove the old root as the new one is added."),
        }),
        response: { 201: contentRecord },
      },
    },
    async ({ caller, params: { content }, query: { name, ...terms }, body }, reply) => {
      const changes = body.changes.map((each) => (each.op === "add" ? additionOf(each) : each));
      const request = { caller, terms, name, changes, replace: body.replace, signal: whileConnected(reply) };
      return reply.status(201).send(describeContent(await changeDirectory(context, content, request)));
    },
  );

  routes.get(
    "/v1/directories/:content",
    {
      schema: {
        access: "read",
        summary: "List a directory, or a path in it",
        params,
        querystring: z.object({ path: path.optional(), ...input.paging }),
        response: { 200: directoryListing },
      },
    },
    ({ caller: { projectId }, params: { content: ref }, query: { path = [], ...paging } }, reply) =>
      listPath(context, { projectId, ref, path, signal: whileConnected(reply) }, paging),
  );

  routes.get(
    "/v1/directories/:content/file",
    {
      schema: { access: "read", summary: "Download a file in a directory", params, querystring: z.object({ path }) },
      exposeHeadRoute: false,
    },
    async ({ caller: { projectId }, params: { content: ref }, query: { path } }, reply) => {
      const file = await openFile(context, { projectId, ref, path, signal: whileConnected(reply) });
      return sendStream(reply, 200, { ...attachment(file.name), "content-length": file.size }, file.bytes);
    },
  );
}

function additionOf(given: { path: Path; content?: ContentRef; base64?: Uint8Array; overwrite?: boolean }): Change {
  const { path, content, base64, overwrite } = given;
  const source = content ?? base64;
  if (source !== undefined && (content === undefined || base64 === undefined))
    return { op: "add", path, source, overwrite };
  throw new HoldfastError("bad-request", `${showPath(path)} needs either content or base64, and not both.`);
}

/** In either alphabet, padded or not, in lines or not. Node's own decoder would pass over any damage. */
function parseBase64(text: string): Uint8Array {
  const digits = text.replace(/\s+/g, "").replace(/==?$/, "");
  if (/[^\w+/-]/.test(digits) || digits.length % 4 === 1) throw new HoldfastError("bad-request", "Must be base64.");
  return Buffer.from(digits, "base64");
}

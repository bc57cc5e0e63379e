// The route to which the Lighthouse SDK uploads. It has Kubo's path and fields, but the SDK does not escape file names
// and reads one JSON object: the root's.
import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import type { Block } from "../formats/dag/block.ts";
import { HoldfastError } from "../formats/errors.ts";
import { quote } from "../formats/quote.ts";
import { addContent, type Submission } from "../oracle/contents/add.ts";
import type { OracleContext } from "../oracle/context.ts";
import { ingestBlocks } from "../oracle/pin/ingest.ts";
import type { SizeLimits } from "../oracle/pin/limits.ts";
import { amendContent } from "../oracle/pins/amend.ts";
import { type BuiltEntry, folderBlocks, type FolderEntry } from "../oracle/uploads/folder.ts";
import { failureOf } from "./error-status.ts";
import { leaveBodiesUnread, type Routes, whileConnected } from "./http.ts";
import { MAX_NAME_LENGTH } from "./inputs.ts";
import { terms } from "./terms.ts";
import { type FormPart, withForm } from "./uploads/multipart.ts";

const querystring = terms.extend({
  "wrap-with-directory": z.stringbool().optional().describe("Put even a lone file or folder in a folder."),
  "cid-version": z.literal("1", "Must be 1, the only version that this node makes").optional(),
});

const added = z.object({
  Name: z.string().describe("Empty for a folder that wraps what was sent."),
  Hash: z.string().describe("The root's CID."),
  Size: z.string().describe("The bytes of its blocks, as Kubo counts them."),
});

export function addLighthouseRoutes(routes: Routes, context: OracleContext): void {
  leaveBodiesUnread(routes);
  routes.setErrorHandler(answerFailure);
  routes.post(
    "/api/v0/add",
    {
      schema: {
        access: "write",
        summary: "Store a form's file or folder, as the Lighthouse SDK sends it",
        consumes: ["multipart/form-data"],
        querystring,
        response: { 200: added },
      },
    },
    async (request, reply) => {
      const { "wrap-with-directory": wrap = false } = request.query;
      const signal = whileConnected(reply);
      let root!: BuiltEntry;
      const submission: Submission = {
        caller: request.caller,
        terms: request.query,
        alongside: (trx, id) => amendContent(trx, id, { name: root.path }),
      };
      await withForm(request, (parts) =>
        addContent(context, submission, (limits) => {
          const blocks = formBlocks(parts, wrap, limits, (entry) => (root = entry));
          return ingestBlocks(context.store, blocks, { ...limits, signal });
        }),
      );
      return { Name: root.path, Hash: root.cid.toString(), Size: String(root.dagSize) };
    },
  );
}

/** A lone file or folder is its own root unless it is to be wrapped. The last entry that is built is the root. */
async function* formBlocks(
  parts: AsyncIterable<FormPart>,
  wrap: boolean,
  limits: SizeLimits,
  onBuilt: (entry: BuiltEntry) => void,
): AsyncGenerator<Block, void> {
  let isLoneFile = false;
  async function* entries(): AsyncGenerator<FolderEntry, void> {
    let [count, isFile] = [0, false];
    for await (const part of parts) {
      if (part.type === "field") throw invalidForm(`its field ${quote(part.field)} is not a file`);
      const { fileName: path, contentType, content } = part;
      const steps = path.split("/").filter((step) => step !== "" && step !== ".");
      if (steps[0] && steps[0].length > MAX_NAME_LENGTH) {
        throw invalidForm(`the name ${quote(steps[0])} has more than ${MAX_NAME_LENGTH} characters`);
      }
      const isFolder = contentType === "application/x-directory";
      [count, isFile] = [count + 1, !isFolder && steps.length === 1];
      yield isFolder ? { type: "directory", path } : { type: "file", path, content };
    }
    if (count === 0) throw invalidForm("it has no file");
    isLoneFile = !wrap && count === 1 && isFile;
  }
  for await (const block of folderBlocks(entries(), { ...limits, unwrap: !wrap, onBuilt })) {
    // What comes after the form's end is the folder around it.
    if (isLoneFile) return;
    yield block;
  }
}

function invalidForm(why: string): HoldfastError {
  return new HoldfastError("invalid-form", `The form cannot be stored: ${why}.`);
}

/** The SDK throws `error` as the message. */
function answerFailure(error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const { status, message } = failureOf(error, request);
  void reply.status(status).send({ error: message });
}

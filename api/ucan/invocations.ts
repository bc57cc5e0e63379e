// What the w3up client calls. These need no key, since each invocation brings its own proof.
import { z } from "zod";
import { HoldfastError } from "../../formats/errors.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { BLOB_PATH, didDocument, type ServiceIdentity } from "../../oracle/ucan/identity.ts";
import { apiUrlOf, CAR, found, leaveBodiesUnread, type Routes } from "../http.ts";
import * as input from "../inputs.ts";
import { withUpload } from "../uploads/body.ts";
import type { LoadService } from "./routes.ts";

const MAX_MESSAGE_BYTES = 2 * 1024 ** 2;
const params = z.object({ task: input.cid });

export function addInvocationRoutes(
  routes: Routes,
  { settings }: OracleContext,
  identity: ServiceIdentity,
  load: LoadService,
): void {
  routes.addContentTypeParser(CAR, { parseAs: "buffer" }, (_request, body, done) => done(null, body));

  routes.get("/.well-known/did.json", { schema: { access: "public", summary: "The UCAN service's DID and key" } }, () =>
    didDocument(identity),
  );

  routes.post(
    "/ucan",
    {
      schema: { access: "public", summary: "Run UCAN invocations, sent as a ucanto CAR" },
      bodyLimit: MAX_MESSAGE_BYTES,
    },
    async (request, reply) => {
      if (!(request.body instanceof Uint8Array))
        throw new HoldfastError("unsupported-type", `Invocations are sent as ${CAR}.`);
      const { answer, context } = await load();
      return reply.type(CAR).send(await answer(context, new Uint8Array(request.body), apiUrlOf(request, settings)));
    },
  );

  routes.get(
    "/receipt/:task",
    { schema: { access: "public", summary: "A task's receipt, once it is done", params } },
    async ({ params: { task } }, reply) => {
      const { findReceipt, context } = await load();
      const message = found(await findReceipt(context, task.toString()), `receipt for ${task.toString()}`);
      return reply.type(CAR).send(message);
    },
  );

  routes.register((scope: Routes, _options, done) => {
    leaveBodiesUnread(scope);
    scope.put(
      `${BLOB_PATH}/:task`,
      { schema: { access: "public", summary: "The bytes of a blob, at the address that space/blob/add gave", params } },
      async (request, reply) => {
        const { putBlob, context } = await load();
        const declared = request.headers["content-length"];
        const length = declared === undefined ? undefined : Number(declared);
        await withUpload(request, (body) => putBlob(context, request.params.task.toString(), length, body));
        return reply.send();
      },
    );
    done();
  });
}

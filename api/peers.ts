// Lets the nodes of other sites read and remove this site's files.
import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { HoldfastError } from "../formats/errors.ts";
import type { FileBackend } from "../store/content/files.ts";
import {
  FILE_NAME,
  type FileCall,
  isProvenCall,
  MAX_READ_BYTES,
  PROOF_HEADER,
  proveAnswer,
  SITE_FILES_PATH,
} from "../store/content/site-calls.ts";
import { siteOfFile } from "../store/content/site-names.ts";
import type { SiteOptions } from "../store/content/sites.ts";

const fileCall = z.object({
  action: z.enum(["read", "size", "remove"]),
  name: z.string().regex(FILE_NAME),
  offset: z.coerce.number().int().min(0),
  length: z.coerce.number().int().min(0).max(MAX_READ_BYTES),
});

export function addPeerRoutes(server: FastifyInstance, files: FileBackend, { site, secret }: SiteOptions): void {
  const schema = { access: "cluster", hide: true } as const;
  server.post<{ Params: Record<string, string>; Querystring: Record<string, string> }>(
    `${SITE_FILES_PATH}/:name/:action`,
    { schema },
    async ({ params, query, headers }, reply) => {
      const { data: call } = fileCall.safeParse({ ...query, ...params });
      const proof = headers[PROOF_HEADER];
      if (!call || !isProvenCall(secret, call, proof)) {
        throw new HoldfastError("unauthorized", "This route is for the nodes of the cluster.");
      }
      // A load balancer may have sent the call to the wrong site, which must not answer that there is no such file.
      if (siteOfFile(call.name) !== site) throw new HoldfastError("conflict", "That file belongs to another site.");
      const body = await answer(files, call);
      const proven = { [PROOF_HEADER]: proveAnswer(secret, proof, body), "cache-control": "no-store, no-transform" };
      return reply.headers(proven).send(Buffer.from(body.buffer, body.byteOffset, body.length));
    },
  );
}

async function answer(files: FileBackend, { action, name, offset, length }: FileCall): Promise<Uint8Array> {
  if (action === "read") return files.read(name, offset, length);
  if (action === "size") return Buffer.from(String(await files.sizeOf(name)));
  await files.remove(name);
  return new Uint8Array();
}

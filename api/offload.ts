import type { FastifyRequest } from "fastify";
import type { CID } from "multiformats/cid";
import { z } from "zod";
import { offloadStatus } from "../client/offload-schemas.ts";
import { parseCid } from "../formats/cid.ts";
import { parseContentRef } from "../formats/content-ref.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { OracleContext } from "../oracle/context.ts";
import { offloadStatusOf, requestOffload, requestReload } from "../oracle/offload/requests.ts";
import { ordersFor } from "../oracle/status.ts";
import { scopeOf } from "./access.ts";
import { found, type Routes } from "./http.ts";

const params = z.object({ content: z.string().describe("A content ID or a CID.") });

export function addOffloadRoutes(routes: Routes, context: OracleContext): void {
  const { db } = context;
  const schemaOf = (summary: string, status: 200 | 202) =>
    ({ access: "operator", summary, params, response: { [status]: offloadStatus } }) as const;

  async function rootOf(request: FastifyRequest, content: string): Promise<CID> {
    const ref = parseContentRef(content);
    const orders = await ordersFor(db, ref, scopeOf(request));
    found(orders[0], `upload or request for ${ref.toString()}`);
    const root = orders.find(({ contentRoot }) => contentRoot !== null)?.contentRoot;
    if (!root) throw new HoldfastError("conflict", `${ref.toString()} is not pinned on this node as whole content.`);
    return parseCid(root);
  }

  routes.get(
    "/v1/contents/:content/offload",
    { schema: schemaOf("How far an offload or a reload has got", 200) },
    async (request) => offloadStatusOf(db, await rootOf(request, request.params.content)),
  );

  for (const [name, summary, ask] of [
    ["offload", "Drop the node's copy, if providers prove to have the content", requestOffload],
    ["reload", "Bring offloaded content back from providers, and keep it", requestReload],
  ] as const) {
    routes.post(`/v1/contents/:content/${name}`, { schema: schemaOf(summary, 202) }, async (request, reply) => {
      const root = await rootOf(request, request.params.content);
      await ask(context, root);
      return reply.status(202).send(await offloadStatusOf(db, root));
    });
  }
}

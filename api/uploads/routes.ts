import { z } from "zod";
import { orderStatus } from "../../client/schemas.ts";
import { parseCid } from "../../formats/cid.ts";
import { addContent } from "../../oracle/contents/add.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { ingestCar } from "../../oracle/pin/ingest.ts";
import { orderStatusOf } from "../../oracle/status.ts";
import { CAR, found, leaveBodiesUnread, type Routes, whileConnected, withBody } from "../http.ts";
import { MAX_NAME_LENGTH, text } from "../inputs.ts";
import { terms } from "../terms.ts";

export function addUploadRoutes(routes: Routes, context: OracleContext): void {
  // A CAR is known by its bytes, whatever a client calls it.
  leaveBodiesUnread(routes);
  routes.post(
    "/v1/uploads",
    {
      schema: {
        access: "write",
        summary: "Pin a CAR and store it",
        consumes: [CAR],
        querystring: terms.extend({
          name: text(MAX_NAME_LENGTH).optional(),
          root: z
            .string()
            .optional()
            .describe("The root's CID, or last-block. Without it the header must name one root."),
        }),
        response: { 201: orderStatus },
      },
    },
    async (request, reply) => {
      const { root: given, name, ...asked } = request.query;
      const root = given === undefined || given === "last-block" ? given : parseCid(given);
      const signal = whileConnected(reply);
      const { id } = await withBody(request, (car) =>
        addContent(context, { caller: request.caller, name, terms: asked }, (limits) =>
          ingestCar(context.store, car, { ...limits, root, signal }),
        ),
      );
      return reply.status(201).send(found(await orderStatusOf(context, "id", id), `order ${id}`));
    },
  );
}

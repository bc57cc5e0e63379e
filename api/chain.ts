import { z } from "zod";
import { CONTRACT_NAMES, eventRecord, replicaRecord, requestRecord } from "../client/chain-schemas.ts";
import { pageOf } from "../client/content-schemas.ts";
import { parseCid } from "../formats/cid.ts";
import { parsePieceCid } from "../formats/piece.ts";
import { listEvents, listReplicas, listRequests } from "../indexer/listing.ts";
import type { OracleContext } from "../oracle/context.ts";
import { createEventStreams } from "./event-stream.ts";
import type { Routes } from "./http.ts";
import * as input from "./inputs.ts";

const access = "public";
const eventFilter = z.object({
  contract: z.enum(CONTRACT_NAMES).optional(),
  name: input.text(input.MAX_NAME_LENGTH).optional().describe("Such as PinRequested."),
});
const entryId = z.coerce.number().int().min(0).optional();

/** They tell only what the chain tells anyone, so they need no token. */
export function addChainRoutes(routes: Routes, context: OracleContext): void {
  const { db, chainId } = context;
  routes.get(
    "/v1/requests",
    {
      schema: {
        access,
        summary: "Requests on chain, to any oracle, newest first",
        querystring: z.object({
          id: input.id.optional(),
          requester: input.wallet.optional(),
          oracle: input.wallet.optional(),
          phase: requestRecord.shape.phase.optional(),
          cid: input.cid.optional(),
          ...input.paging,
        }),
        response: { 200: pageOf(requestRecord) },
      },
    },
    ({ query }) => listRequests(db, query),
  );

  routes.get(
    "/v1/replicas",
    {
      schema: {
        access,
        summary: "The records of the Replicas contract, newest first",
        querystring: z.object({
          id: input.id.optional(),
          provider: input.actorId.optional(),
          state: replicaRecord.shape.state.optional(),
          piece: input.parsed((text) => parsePieceCid(parseCid(text))).optional(),
          ...input.paging,
        }),
        response: { 200: pageOf(replicaRecord) },
      },
    },
    ({ query }) => listReplicas(db, query, chainId),
  );

  routes.get(
    "/v1/events",
    {
      schema: {
        access,
        summary: "The contracts' events, newest first",
        querystring: eventFilter.extend(input.paging),
        response: { 200: pageOf(eventRecord) },
      },
    },
    ({ query }) => listEvents(db, query),
  );

  const stream = createEventStreams(context);
  routes.get(
    "/v1/events/stream",
    {
      schema: {
        access,
        summary: "The contracts' events as they are confirmed, as server-sent events",
        querystring: eventFilter.extend({ after: entryId.describe("The last ID seen; 0 starts from the first.") }),
        headers: z.looseObject({ "last-event-id": entryId }),
      },
      exposeHeadRoute: false,
    },
    ({ query: { after, ...filter }, headers }, reply) => stream(reply, filter, headers["last-event-id"] ?? after),
  );
}

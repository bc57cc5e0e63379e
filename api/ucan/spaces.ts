// Only the operator makes and delegates spaces, since a delegation would outlive a key and pass its limits.
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { MAX_DID_LENGTH } from "../../client/limits.ts";
import { pageOf } from "../../client/content-schemas.ts";
import * as schemas from "../../client/space-schemas.ts";
import { parseMillis } from "../../formats/units.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { findSpace, type Space, spacesOf } from "../../oracle/spaces/records.ts";
import { type Upload, uploadsOf } from "../../oracle/spaces/uploads.ts";
import { readPage } from "../../store/paging.ts";
import { scopeOf } from "../access.ts";
import type { Routes } from "../http.ts";
import * as input from "../inputs.ts";
import { terms } from "../terms.ts";
import type { LoadService } from "./routes.ts";

const did = input.text(MAX_DID_LENGTH);
const params = z.object({ space: did.describe("Its name or its DID.") });
const querystring = z.object(input.paging);
const life = input.millis.pipe(z.number().min(1).max(parseMillis("100y")));

export function addSpaceRoutes(routes: Routes, { db }: OracleContext, load: LoadService): void {
  const named = (request: FastifyRequest<{ Params: { space: string } }>): Promise<Space> =>
    findSpace(db, request.params.space, request.caller.projectId, scopeOf(request));

  routes.get(
    "/v1/spaces",
    {
      schema: {
        access: "read",
        summary: "The project's spaces, newest first",
        querystring,
        response: { 200: pageOf(schemas.spaceRecord) },
      },
    },
    ({ caller, query }) => readPage(spacesOf(db, caller.projectId).orderBy("id", "desc"), query, describeSpace),
  );

  routes.post(
    "/v1/spaces",
    {
      schema: {
        access: "operator",
        summary: "Provision a space for the project, with the terms of all its uploads",
        querystring: terms.omit({ shardSize: true }),
        body: z.strictObject({
          name: input.slug,
          did: did.optional().describe("A space that its owner has made. By default the node makes one."),
        }),
        response: { 201: schemas.spaceRecord },
      },
    },
    async ({ caller, body, query }, reply) => {
      const { provisionSpace, context } = await load();
      return reply
        .status(201)
        .send(describeSpace(await provisionSpace(context, { ...body, projectId: caller.projectId, terms: query })));
    },
  );

  routes.get(
    "/v1/spaces/:space/uploads",
    {
      schema: {
        access: "read",
        summary: "A space's uploads and the agent that made each, newest first",
        params,
        querystring,
        response: { 200: pageOf(schemas.spaceUpload) },
      },
    },
    async (request) =>
      readPage(
        uploadsOf(db, (await named(request)).id).orderBy("spaceUploads.id", "desc"),
        request.query,
        describeUpload,
      ),
  );

  routes.get(
    "/v1/spaces/:space/delegations",
    {
      schema: {
        access: "operator",
        summary: "The delegations that the node has issued or been sent",
        params,
        querystring,
        response: { 200: pageOf(schemas.delegationRecord) },
      },
    },
    async (request) => {
      const { listDelegations, context } = await load();
      return listDelegations(context, await named(request), request.query);
    },
  );

  routes.post(
    "/v1/spaces/:space/delegations",
    {
      schema: {
        access: "operator",
        summary: "Delegate a space that the node made",
        params,
        body: z.strictObject({
          audience: did.describe("An agent's did:key, or an account's did:mailto."),
          abilities: z.array(z.string()).default(schemas.DEFAULT_ABILITIES),
          expiresIn: life.prefault("1y"),
        }),
        response: { 201: schemas.newDelegation },
      },
    },
    async (request, reply) => {
      const { delegateSpace, context } = await load();
      const { expiresIn: lifeMs, ...asked } = request.body;
      return reply.status(201).send(await delegateSpace(context, await named(request), { ...asked, lifeMs }));
    },
  );

  routes.delete(
    "/v1/spaces/:space/delegations/:cid",
    {
      schema: {
        access: "operator",
        summary: "Revoke a delegation, and all that were made from it",
        params: params.extend({ cid: input.cid }),
        response: { 200: schemas.delegationRecord },
      },
    },
    async (request) => {
      const { revokeDelegation, context } = await load();
      return revokeDelegation(context, await named(request), request.params.cid);
    },
  );
}

function describeSpace({ did, name, account, authority, createdAt }: Space): schemas.SpaceRecord {
  return { did, name, account, ownedByNode: authority !== null, createdAt: createdAt.toISOString() };
}

function describeUpload({ id, root, agent, state, size, createdAt }: Upload): schemas.SpaceUpload {
  return { id, cid: root, agent, state, size, createdAt: createdAt.toISOString() };
}

import { z } from "zod";
import {
  keyAccess,
  type KeyRecord,
  keyRecord,
  newKey,
  pageOf,
  type ProjectRecord,
  projectRecord,
} from "../client/content-schemas.ts";
import { parseMillis } from "../formats/units.ts";
import type { OracleContext } from "../oracle/context.ts";
import { createKey, type Key, revokeKey } from "../oracle/projects/keys.ts";
import { createProject, type Project, projectNamed, readProject, setQuota } from "../oracle/projects/projects.ts";
import { readPage } from "../store/paging.ts";
import { found, type Routes } from "./http.ts";
import * as input from "./inputs.ts";

const DEFAULT_KEY_LIFE_MS = parseMillis("365d");
const LONGEST_KEY_LIFE_MS = 100 * DEFAULT_KEY_LIFE_MS;

const access = "operator";
const quota = input.bytes.nullable().describe("Bytes, or a size such as 1 GiB. Null is no limit.");
const querystring = z.object(input.paging);

const keyTerms = z.strictObject({
  label: input.text(input.MAX_NAME_LENGTH).default(""),
  access: keyAccess.default("both"),
  expiresIn: input.millis
    .refine((ms) => ms > 0 && ms <= LONGEST_KEY_LIFE_MS, "Must be more than zero, and at most 100 years")
    .optional()
    .describe("A time such as 30d; a year by default."),
  maxUses: z.int().positive().optional(),
  maxBytes: input.bytes.optional(),
});

/** Only the operator makes keys, since one that could make others would have no limits. */
export function addProjectRoutes(routes: Routes, { db }: OracleContext): void {
  routes.get(
    "/v1/project",
    { schema: { access: "key", summary: "The caller's project and its quota", response: { 200: projectRecord } } },
    async ({ caller }) => describeProject(await readProject(db, caller.projectId)),
  );

  routes.get(
    "/v1/key",
    { schema: { access: "key", summary: "The caller's key, with its rights and usage", response: { 200: keyRecord } } },
    async ({ caller: { keyId } }) => {
      const id = found(keyId ?? undefined, "key for the node's own token");
      return describeKey(await db.selectFrom("keys").selectAll().where("id", "=", id).executeTakeFirstOrThrow());
    },
  );

  routes.get(
    "/v1/projects",
    { schema: { access, summary: "Every project, by name", querystring, response: { 200: pageOf(projectRecord) } } },
    ({ query }) => readPage(db.selectFrom("projects").selectAll().orderBy("name"), query, describeProject),
  );

  routes.post(
    "/v1/projects",
    {
      schema: {
        access,
        summary: "Create a project",
        body: z.strictObject({ name: input.slug, quota: quota.optional() }),
        response: { 201: projectRecord },
      },
    },
    async ({ body }, reply) =>
      reply.status(201).send(describeProject(await createProject(db, body.name, body.quota ?? null))),
  );

  routes.patch(
    "/v1/projects/:project",
    {
      schema: {
        access,
        summary: "Change a project's quota",
        params: z.object({ project: input.slug }),
        body: z.strictObject({ quota }),
        response: { 200: projectRecord },
      },
    },
    async ({ params, body }) =>
      describeProject(await setQuota(db, (await projectNamed(db, params.project)).id, body.quota)),
  );

  routes.get(
    "/v1/keys",
    {
      schema: {
        access,
        summary: "The project's keys, newest first",
        querystring,
        response: { 200: pageOf(keyRecord) },
      },
    },
    ({ caller, query }) => {
      const keys = db.selectFrom("keys").selectAll().where("projectId", "=", caller.projectId);
      return readPage(keys.orderBy("id", "desc"), query, describeKey);
    },
  );

  routes.post(
    "/v1/keys",
    {
      schema: { access, summary: "Create a key for the project", body: keyTerms.nullish(), response: { 201: newKey } },
    },
    async ({ caller: { projectId }, body }, reply) => {
      const { expiresIn = DEFAULT_KEY_LIFE_MS, maxUses = null, maxBytes = null, ...terms } = body ?? keyTerms.parse({});
      const expiresAt = new Date(Date.now() + expiresIn);
      const { key, token } = await createKey(db, { ...terms, projectId, expiresAt, maxUses, maxBytes });
      return reply.status(201).send({ ...describeKey(key), token });
    },
  );

  routes.delete(
    "/v1/keys/:id",
    { schema: { access, summary: "Revoke a key", params: z.object({ id: input.id }), response: { 200: keyRecord } } },
    async ({ params }) => describeKey(await revokeKey(db, params.id)),
  );
}

function describeProject({ name, quota, usedBytes, createdAt }: Project): ProjectRecord {
  return { name, quota, usedBytes, createdAt: createdAt.toISOString() };
}

function describeKey({ id, label, access, uses, maxUses, bytes, maxBytes, ...key }: Key): KeyRecord {
  return {
    ...{ id, label, access, uses, maxUses, bytes, maxBytes },
    expiresAt: key.expiresAt.toISOString(),
    revokedAt: key.revokedAt?.toISOString() ?? null,
    lastUsedAt: key.lastUsedAt?.toISOString() ?? null,
    createdAt: key.createdAt.toISOString(),
  };
}

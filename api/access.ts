// Who may call what. Every route says so in its schema, and one hook holds all of them to it.
import { timingSafeEqual } from "node:crypto";
import rateLimit from "@fastify/rate-limit";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { HoldfastError } from "../formats/errors.ts";
import type { OracleContext } from "../oracle/context.ts";
import { type Caller, hashToken, type Key, keyOfToken, spendUse } from "../oracle/projects/keys.ts";
import { DEFAULT_PROJECT_ID, projectNamed } from "../oracle/projects/projects.ts";
import { inShare, projectShare } from "../store/shares.ts";

/** `key` is any key in force. The operator's token has every right. A `cluster` route checks its caller itself. */
export type Access = "public" | "key" | "read" | "write" | "operator" | "cluster";

declare module "fastify" {
  interface FastifySchema {
    access?: Access;
  }
  interface FastifyRequest {
    /** On every route that is not public. */
    caller: Caller;
  }
}

export interface Guard {
  /** Throws unless the request's token is in force. It costs the key no use. */
  checkToken(request: FastifyRequest): Promise<void>;
}

type GuardContext = Pick<OracleContext, "db" | "settings">;

/** Lets the operator's token act in any project. */
const PROJECT_HEADER = "holdfast-project";

const MINUTE_MS = 60_000;

/** Guards the routes that are added from here on, and refuses to add one that names no access. */
export async function guardRoutes(server: FastifyInstance, context: GuardContext, token: string): Promise<Guard> {
  const { db, settings } = context;
  const operatorHash = hashToken(token);
  const isOperator = (given?: string): boolean => !!given && timingSafeEqual(hashToken(given), operatorHash);

  await server.register(rateLimit, { global: false, max: settings.requestsPerMinute, timeWindow: MINUTE_MS });
  const byAddress = server.createRateLimit({});
  const byKey = server.createRateLimit({ keyGenerator: ({ caller }) => `key ${caller.keyId}` });
  async function pace(count: typeof byKey, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    if (settings.requestsPerMinute === 0) return;
    const limit = await count(request);
    if (limit.isAllowed || !limit.isExceeded) return;
    void reply.header("retry-after", limit.ttlInSeconds);
    const message = `That is more than ${limit.max} requests in a minute; try again in ${limit.ttlInSeconds} s.`;
    throw new HoldfastError("rate-limited", message);
  }

  server.addHook("onRoute", (route) => {
    const { url, schema, handler } = route;
    if (!schema?.access) throw new Error(`The route ${url} does not say who may call it.`);
    // The operator must be able to look at a node that is crowded.
    if (schema.access === "operator" || schema.access === "cluster" || url === "/health") return;
    route.handler = function (request, reply) {
      const share = schema.access === "public" ? request.ip : projectShare(request.caller.projectId);
      return inShare(share, () => handler.call(this, request, reply));
    };
  });
  server.decorateRequest("caller");
  server.addHook("onRequest", async (request, reply) => {
    // Only the page that shows the OpenAPI document, and paths that lead nowhere, have none.
    const access = request.routeOptions.schema?.access ?? "public";
    if (access === "cluster") return;
    const given = bearerOf(request);
    if (isOperator(given)) {
      const projectId = access === "public" ? undefined : await namedProjectId(context, request);
      request.caller = { projectId: projectId ?? DEFAULT_PROJECT_ID, keyId: null };
    } else if (access === "public") {
      if (request.routeOptions.url !== "/health") await pace(byAddress, request, reply);
    } else {
      const key = await keyOf(context, given).catch(async (error: unknown) => {
        await pace(byAddress, request, reply);
        void reply.header("www-authenticate", "Bearer");
        throw error;
      });
      request.caller = { projectId: key.projectId, keyId: key.id };
      await pace(byKey, request, reply);
      await checkRights(context, request, key, access);
      await inShare(projectShare(key.projectId), () => spendUse(db, key));
    }
  });

  return {
    async checkToken(request) {
      const given = bearerOf(request);
      if (!isOperator(given)) await keyOf(context, given);
    },
  };
}

/** The project that a look-up is confined to. The operator, unless it names one, sees them all. */
export function scopeOf({ caller, headers }: FastifyRequest): number | undefined {
  return caller.keyId === null && headers[PROJECT_HEADER] === undefined ? undefined : caller.projectId;
}

function bearerOf({ headers }: FastifyRequest): string | undefined {
  return /^Bearer\s+(\S+)\s*$/i.exec(headers.authorization ?? "")?.[1];
}

async function keyOf({ db }: GuardContext, given: string | undefined): Promise<Key> {
  if (given !== undefined) return keyOfToken(db, given);
  throw new HoldfastError("unauthorized", "This route needs a key or the node's token, as a bearer token.");
}

async function namedProjectId({ db }: GuardContext, { headers }: FastifyRequest): Promise<number | undefined> {
  const name = headers[PROJECT_HEADER];
  return name === undefined ? undefined : (await projectNamed(db, String(name).trim().toLowerCase())).id;
}

async function checkRights(context: GuardContext, request: FastifyRequest, key: Key, access: Access): Promise<void> {
  if (access === "operator") throw new HoldfastError("forbidden", "This route needs the node's own token, not a key.");
  if (access !== "key" && key.access !== "both" && key.access !== access) {
    throw new HoldfastError(
      "forbidden",
      `This route needs a key that may ${access}, and this one may only ${key.access}.`,
    );
  }
  // The same answer whether or not there is such a project.
  const named = await namedProjectId(context, request).catch((error: unknown) => {
    if (error instanceof HoldfastError) return null;
    throw error;
  });
  if (named !== undefined && named !== key.projectId) {
    throw new HoldfastError("forbidden", "The key belongs to another project than the one named.");
  }
}

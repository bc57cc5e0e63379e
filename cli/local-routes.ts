// Lets a visitor of the local network's web app store at once, with no wallet and no token of their own.
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { LocalNetwork, PlaygroundKey } from "../client/local-schemas.ts";
import { HoldfastError } from "../formats/errors.ts";
import { parseMillis } from "../formats/units.ts";
import { createKey } from "../oracle/projects/keys.ts";
import { createProject, projectNamed } from "../oracle/projects/projects.ts";
import type { Database } from "../store/database.ts";

const PROJECT = "playground";
const KEY_LIFE_MS = parseMillis("1d");
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;
const PROXY_HEADERS = ["forwarded", "x-forwarded-for", "x-forwarded-host"];

export function addLocalRoutes(server: FastifyInstance, db: Database, network: LocalNetwork): void {
  const options = { schema: { access: "public", hide: true }, onRequest: onlyOwnPages } as const;
  server.get("/v1/local", options, () => network);
  server.post("/v1/local/keys", options, async (_request, reply) => reply.status(201).send(await playgroundKey(db)));
}

/** The Host rules out a foreign name that resolves to loopback. No page can forge the other headers. */
function onlyOwnPages({ headers }: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void): void {
  reply.raw.removeHeader("access-control-allow-origin");
  reply.raw.removeHeader("access-control-expose-headers");
  void reply.header("cache-control", "no-store");
  const { host = "", origin = `http://${host}` } = headers;
  const isDirect = LOOPBACK_HOST.test(host) && PROXY_HEADERS.every((name) => headers[name] === undefined);
  if (isDirect && origin === `http://${host}` && headers["sec-fetch-site"] === "same-origin") return done();
  done(new HoldfastError("forbidden", "This route answers only the node's own web app, opened on loopback."));
}

async function playgroundKey(db: Database): Promise<PlaygroundKey> {
  const { id: projectId } = await createProject(db, PROJECT, null).catch((error: unknown) => {
    if (error instanceof HoldfastError && error.code === "conflict") return projectNamed(db, PROJECT);
    throw error;
  });
  const expiresAt = new Date(Date.now() + KEY_LIFE_MS);
  const terms = { projectId, label: "Web app", access: "both", expiresAt, maxUses: null, maxBytes: null } as const;
  return { token: (await createKey(db, terms)).token, project: PROJECT, expiresAt: expiresAt.toISOString() };
}

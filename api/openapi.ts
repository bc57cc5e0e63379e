import swagger from "@fastify/swagger";
import swaggerUi from "@fastify/swagger-ui";
import type { FastifyInstance } from "fastify";
import { jsonSchemaTransform } from "fastify-type-provider-zod";

const DESCRIPTION =
  "Each operation's `x-access` says who may call it: `public`, any `key`, a key that may `read` or `write`, or the " +
  "`operator`. The operator's token has every right, and acts in the project that a `Holdfast-Project` header names.";

const PAGE_POLICY =
  "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

/** Describes the routes that are added from here on, and serves a page for browsing them that loads nothing from elsewhere. */
export async function describeRoutes(server: FastifyInstance): Promise<void> {
  await server.register(swagger, {
    openapi: {
      info: { title: "Holdfast", version: "1", description: DESCRIPTION },
      components: { securitySchemes: { token: { type: "http", scheme: "bearer" } } },
      security: [{ token: [] }],
    },
    transform(route) {
      const { access, ...schema } = route.schema ?? {};
      const added = { "x-access": access, tags: [subjectOf(route.url)], ...(access === "public" && { security: [] }) };
      return jsonSchemaTransform({ ...route, schema: { ...added, ...schema } });
    },
  });
  await server.register(swaggerUi, {
    routePrefix: "/v1/docs",
    staticCSP: PAGE_POLICY,
    theme: { title: "Holdfast API" },
  });
  server.get("/v1/openapi.json", { schema: { hide: true } }, () => server.swagger());
}

function subjectOf(url: string): string {
  return /^(?:\/v1)?\/([^/]*)/.exec(url)?.[1] ?? "";
}

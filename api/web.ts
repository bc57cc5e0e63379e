// Serves the web app that Vite has built. Its files are read when asked for, so a rebuild needs no restart.
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, extname, join } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { FastifyInstance, FastifyReply } from "fastify";
import { lookup } from "mime-types";
import type { NetworkInfo } from "../client/schemas.ts";
import { found } from "./http.ts";

/** Found through the package's own name, which works alike from source, from the bundle and once installed. */
const WEB_FOLDER = join(dirname(createRequire(import.meta.url).resolve("holdfast/package.json")), "dist", "web");
const NOT_BUILT = "The web app is not built. Run `npm run setup` in Holdfast's folder; the API works without it.";

const SECTIONS = ["store", "cid", "files", "projects", "bounties", "dao", "operate"];
const API_PATH = /^\/(v1|health|metrics|pinning|content|public|viewer|api|collections|ucan|receipt|\.well-known)\b/;
const ASSET_NAME = /^[\w-]+(\.[\w-]+)+$/;
const COMPRESSIBLE = [".js", ".css", ".svg"];
const schema = { access: "public", hide: true } as const;

/** A policy has no way to name an IPv6 address, and other characters could end its directive. */
const NAMEABLE_ORIGIN = /^https?:\/\/[a-z\d.-]+(:\d+)?$/;

interface Hosts extends Pick<NetworkInfo, "rpc" | "gateway"> {
  /** The cluster's live nodes, to any of which a page may upload. */
  members?: () => { apiUrl: string | null }[];
}

export function addWebApp(server: FastifyInstance, hosts: Hosts, folder = WEB_FOLDER): void {
  if (!existsSync(join(folder, "index.html"))) server.log.warn(NOT_BUILT);
  // A worker obeys the policy that comes with its own script, so assets carry it too.
  const headers = {
    "content-security-policy": policyFor(hosts),
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    "referrer-policy": "no-referrer",
    "cross-origin-opener-policy": "same-origin",
  };
  const compressed = new Map<string, Buffer>();

  async function read(...path: string[]): Promise<Buffer | undefined> {
    return readFile(join(folder, ...path)).catch((error: NodeJS.ErrnoException) => {
      if (error.code === "ENOENT" || error.code === "ENAMETOOLONG") return undefined;
      throw error;
    });
  }

  async function sendPage(reply: FastifyReply, status: number): Promise<FastifyReply> {
    const page = await read("index.html");
    const policy = policyFor(hosts, apiOriginsOf(hosts));
    void reply.headers({ ...headers, "content-security-policy": policy, "cache-control": "no-cache" });
    if (page) return reply.status(status).type("text/html; charset=utf-8").send(page);
    return reply.status(503).type("text/plain; charset=utf-8").send(NOT_BUILT);
  }

  for (const path of ["/", ...SECTIONS.flatMap((name) => [`/${name}`, `/${name}/*`])]) {
    server.get(path, { schema }, (_request, reply) => sendPage(reply, 200));
  }

  // A person who mistypes an address gets the app's own page for that. Programs, and the API's paths, keep their JSON.
  server.addHook("onRequest", async ({ is404, method, url, headers: { accept } }, reply) => {
    if (is404 && method === "GET" && accept?.includes("text/html") && !API_PATH.test(url)) return sendPage(reply, 404);
  });

  server.get("/licenses.txt", { schema }, async (_request, reply) =>
    reply
      .headers(headers)
      .type("text/plain; charset=utf-8")
      .send(found(await read("LICENSES.txt"), "web app")),
  );

  server.get<{ Params: { name: string } }>("/assets/:name", { schema }, async (request, reply) => {
    const { name } = request.params;
    const bytes = found(ASSET_NAME.test(name) ? await read("assets", name) : undefined, "such asset");
    void reply
      .headers({ ...headers, "cache-control": "public, max-age=31536000, immutable", vary: "accept-encoding" })
      .type(lookup(name) || "application/octet-stream");
    const takesGzip = /\bgzip\b(?!;\s*q=0(?![.\d]*[1-9]))/.test(String(request.headers["accept-encoding"]));
    if (!takesGzip || !COMPRESSIBLE.includes(extname(name))) return reply.send(bytes);
    if (!compressed.has(name)) compressed.set(name, await promisify(gzip)(bytes));
    return reply.header("content-encoding", "gzip").send(compressed.get(name));
  });
}

/** A node that is alone is `'self'`. */
function apiOriginsOf({ members }: Hosts): string[] {
  const origins = new Set((members?.() ?? []).flatMap(({ apiUrl }) => (apiUrl && URL.parse(apiUrl)?.origin) || []));
  return origins.size > 1 ? [...origins].filter((origin) => NAMEABLE_ORIGIN.test(origin)) : [];
}

function policyFor({ rpc, gateway }: Hosts, apis: string[] = []): string {
  const origins = [rpc, gateway].flatMap((url) => (url && URL.parse(url)?.origin) || []);
  return [
    "default-src 'none'",
    "script-src 'self'",
    "worker-src 'self'",
    "style-src 'self'",
    "font-src 'self'",
    // Wallets announce their icons as data.
    "img-src 'self' data:",
    `connect-src ${["'self'", ...new Set([...origins, ...apis])].join(" ")}`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types default",
  ].join("; ");
}

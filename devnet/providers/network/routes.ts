import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { MK20_PATH } from "../../../formats/deals/direct.ts";
import { decodeAskResponse } from "../../../formats/deals/messages.ts";
import { describeError, HoldfastError } from "../../../formats/errors.ts";
import { readCborItem } from "../../../oracle/network/streams.ts";
import type { ProviderContext } from "../context.ts";
import type { DirectRoutes } from "../direct/routes.ts";
import type { Answer, Desk } from "../market/desk.ts";
import type { Copies } from "../retrieval/copies.ts";
import { serveDag } from "../retrieval/gateway.ts";
import { servePiece } from "../retrieval/pieces.ts";
import { StatusError } from "../retrieval/status-error.ts";

/** The provider's HTTP server: retrieval, and for Curio MK2.0 and the HTTP twins of the libp2p protocols. */
export function createRoutes(
  { settings, log }: ProviderContext,
  desk: Desk,
  direct: DirectRoutes,
  copies: Copies,
): RequestListener {
  const twins = new Map<string, Answer>();
  if (settings.kind === "curio") {
    if (settings.mk12) twins.set("POST /market/mk12/store", desk.deal);
    twins.set("GET /market/mk12/status", desk.status);
    twins.set("GET /market/mk12/ask", async (request) => {
      const reply = await desk.ask(request);
      if (!decodeAskResponse(reply)) throw new StatusError(500, "");
      return reply;
    });
  }

  async function route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    await delay(settings.latencyMs);
    const url = new URL(request.url ?? "/", "http://provider");
    const twin = twins.get(`${request.method} ${url.pathname}`);
    if (twin) return serveTwin(twin, request, response);
    if (settings.kind === "curio" && url.pathname.startsWith(`${MK20_PATH}/`))
      return direct(url.pathname, request, response);

    const [, area, ...path] = url.pathname.split("/");
    if (area !== "piece" && area !== "ipfs") throw new StatusError(404, "404 page not found");
    if (request.method !== "GET" && request.method !== "HEAD") throw new StatusError(405, "method not allowed");
    response.setHeader("access-control-allow-origin", "*");
    if (area === "piece") return servePiece(copies, path.join("/"), request, response);
    return serveDag(copies, path, url.searchParams, request, response);
  }

  return (request, response) => {
    route(request, response).catch((error: unknown) => {
      log.debug({ err: error, url: request.url }, "An HTTP request failed");
      if (response.headersSent) return void response.destroy();
      const status = error instanceof StatusError ? error.status : error instanceof HoldfastError ? 400 : 500;
      response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(describeError(error));
    });
  };
}

async function serveTwin(answer: Answer, request: IncomingMessage, response: ServerResponse): Promise<void> {
  if (request.headers["content-type"] !== "application/cbor") throw new StatusError(400, "");
  const body = await readCborItem(request.iterator({ destroyOnReturn: false }));
  if (!body) throw new StatusError(400, "");
  response.end(await answer(body));
}

// A cluster whose main site is behind a long wire, and whose site `east` is behind a proxy that can misbehave.
import { createServer as createHttpServer, request as forward } from "node:http";
import { createServer } from "node:net";
import { relay } from "../../devnet/providers/network/relay.ts";
import { listening, startEdge } from "../edge/support.ts";
import { startWorld } from "../pipeline/support.ts";
import { quickFolder } from "./helpers.ts";

const FAR_MS = 300;

/** `fault(request)` may give a status for the proxy's own page, `[status, code]`, "cut" or "lose the answer". */
async function faultyProxy() {
  const proxy = { target: undefined, fault: undefined, seen: [] };
  const server = createHttpServer((request, response) => {
    const { method, url, headers } = request;
    proxy.seen.push({ method, url, hasToken: "authorization" in headers });
    const fault = proxy.fault?.(request);
    if (fault === "cut") return request.socket.destroy();
    if (fault && fault !== "lose the answer") {
      const [status, code] = [fault].flat();
      const body = code ? JSON.stringify({ error: { code, message: "Not now." } }) : "<h1>Bad gateway</h1>";
      return request.resume().on("end", () => response.writeHead(status).end(body));
    }
    const onward = forward(proxy.target + url, { method, headers, agent: false }, (reply) => {
      if (fault) reply.resume().on("end", () => request.socket.destroy());
      else reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    });
    request.pipe(onward.on("error", () => response.destroy()));
  });
  const url = `http://127.0.0.1:${await listening(server)}`;
  return Object.assign(proxy, { url, close: () => server.close().closeAllConnections() });
}

export async function startTwoSites() {
  const sockets = [];
  const wire = createServer((socket) => {
    sockets.push(socket);
    relay(socket, Number(new URL(world.node.api).port), FAR_MS);
  });
  const far = `http://127.0.0.1:${await listening(wire)}`;
  const near = await faultyProxy();
  const world = await startWorld({ hunters: false, settings: { publicApiUrl: far } });
  const options = { dir: quickFolder(), rpcUrl: world.chain.rpcUrl, site: "east", publicApiUrl: near.url };
  const sites = {
    ...{ world, far, near, edge: undefined },
    async startEast() {
      sites.edge = await startEdge(world, options);
      near.target = sites.edge.node.api;
    },
    async stopEast() {
      const { edge } = sites;
      sites.edge = undefined;
      await edge?.stop();
    },
    async stop() {
      near.close();
      wire.close();
      for (const socket of sockets) socket.destroy();
      await sites.stopEast();
      await world.stop();
    },
  };
  return sites;
}

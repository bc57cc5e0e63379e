// What stands between an operator's node and the world, on loopback.
import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import { json } from "node:stream/consumers";

async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  const close = () => (server.close(), server.closeAllConnections());
  return { origin: `http://127.0.0.1:${server.address().port}`, close };
}

/**
 * A hosted RPC, which wants a key in its path and a bearer token, and quotes both when it refuses. `intercept(call, pass)`
 * may answer in the chain's place.
 */
export async function hostedRpc(target) {
  const rpc = { key: "k3y0f7h3h0573d", token: "t0k3n.of.the.host", intercept: undefined };
  const pass = async (call) => (await fetch(target, { method: "POST", body: JSON.stringify(call) })).json();
  const { origin, close } = await listen(async (request, response) => {
    try {
      const call = await json(request);
      const { url, headers } = request;
      const isKnown = url === `/v1/${rpc.key}` && headers.authorization === `Bearer ${rpc.token}`;
      const refusal = { error: { code: -32000, message: `No account for ${url} with ${headers.authorization}` } };
      const reply = isKnown ? ((await rpc.intercept?.(call, pass)) ?? (await pass(call))) : refusal;
      response.setHeader("content-type", "application/json");
      response.end(JSON.stringify({ jsonrpc: "2.0", id: call.id, ...reply }));
    } catch {
      response.destroy();
    }
  });
  const url = `${origin}/v1/${rpc.key}`;
  return Object.assign(rpc, { url, close, env: { HOLDFAST_RPC_URL: url, HOLDFAST_RPC_TOKEN: rpc.token } });
}

/** Serves `target()` under /holdfast. `tamper(request)` may change a request, or return a status to answer with. */
export async function reverseProxy(target) {
  const proxy = { paths: [], tamper: undefined };
  const { origin, close } = await listen((request, response) => {
    proxy.paths.push(request.url);
    const status = proxy.tamper?.(request);
    if (status) return response.writeHead(status).end();
    const { method, headers, url } = request;
    forward(target() + url.replace(/^\/holdfast/, ""), { method, headers, agent: false }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
    )
      .on("error", () => response.destroy())
      .end();
  });
  return Object.assign(proxy, { url: `${origin}/holdfast`, close });
}

// The HTTP servers around the nodes: their ways to the chain, the front of their gateways, and an origin.
import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { pipeline } from "node:stream";
import { buffer } from "node:stream/consumers";

async function listen(handler) {
  const server = createServer({ keepAliveTimeout: 120_000 }, (incoming, reply) =>
    handler(incoming, reply).catch(() => reply.destroy()),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as any).port}`,
    async [Symbol.asyncDispose]() {
      server.close();
      server.closeAllConnections();
    },
  };
}

async function forward(url, { method, headers }, body?, agent: any = false) {
  const [answer] = await once(
    request(url, { method, headers, agent })
      .on("error", () => undefined)
      .end(body),
    "response",
  );
  return answer;
}

/** While `cut`, it passes nothing on. While `deaf`, the chain takes each message, and the sender never hears so. */
export async function startRpcProxy(rpcUrl, key) {
  const agent = new Agent({ keepAlive: true, timeout: 2000 });
  const line = { state: "open" as "open" | "cut" | "deaf", refused: 0, unanswered: 0 };
  const server = await listen(async (incoming, reply) => {
    const body = await buffer(incoming);
    if (line.state === "cut") {
      line.refused++;
      return reply.destroy();
    }
    const answer = await forward(rpcUrl, incoming, body, agent);
    const text = await buffer(answer);
    if (line.state === "deaf" && body.includes("eth_sendRawTransaction")) {
      line.unanswered++;
      return reply.destroy();
    }
    reply.writeHead(answer.statusCode, { "content-type": "application/json" }).end(text);
  });
  return Object.assign(line, server, { url: `${server.url}/rpc/v1?key=${key}` });
}

/** Takes the gateways in turn, and tries the next if one does not answer. A body that breaks off stays broken. */
export function startBalancer(gateways) {
  let turn = 0;
  return listen(async (incoming, reply) => {
    const urls = gateways();
    turn++;
    for (const offset of urls.keys()) {
      const answer = await forward(urls[(turn + offset) % urls.length] + incoming.url, incoming).catch(() => undefined);
      if (answer) return pipeline(answer, reply.writeHead(answer.statusCode, answer.headers), () => undefined);
    }
    reply.writeHead(502).end();
  });
}

/** A trustless gateway that has whole CARs only. */
export async function startOrigin() {
  const cars = new Map();
  const server = await listen(async (incoming, reply) => {
    const { pathname, searchParams } = new URL(incoming.url, "http://origin");
    const car = searchParams.get("format") === "car" && cars.get(pathname.replace("/ipfs/", ""));
    if (!car) return reply.writeHead(404).end();
    reply.writeHead(200, { "content-type": "application/vnd.ipld.car" }).end(Buffer.from(await car.arrayBuffer()));
  });
  return { ...server, cars };
}

import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer as createHttpServer } from "node:http";
import { createServer } from "node:net";
import { basename, join } from "node:path";
import { text } from "node:stream/consumers";
import { multiaddr } from "@multiformats/multiaddr";
import { openNodeDatabase, startNode } from "../../cli/node.ts";
import { choosePorts, LOOPBACK } from "../../cli/ports.ts";
import { relay } from "../../devnet/providers/network/relay.ts";
import { testLog } from "../support/helpers.ts";

export async function listening(server) {
  await once(server.listen(0, LOOPBACK).unref(), "listening");
  return server.address().port;
}

/** The chain's RPC as a distant site sees it: the address of one miner is that of a longer wire to it. */
export async function rpcFarFrom(world, miner, addedMs) {
  let farAddress;
  async function lengthen(base64) {
    const address = String(multiaddr(Buffer.from(base64, "base64")));
    const port = Number(/tcp\/(\d+)/.exec(address)[1]);
    const far = await listening(createServer((socket) => relay(socket, port, addedMs)));
    return Buffer.from(multiaddr(address.replace(`tcp/${port}`, `tcp/${far}`)).bytes).toString("base64");
  }
  async function answer(body) {
    const headers = { "content-type": "application/json" };
    const reply = await (await fetch(world.chain.rpcUrl, { method: "POST", headers, body })).json();
    const { method, params } = JSON.parse(body);
    if (method === "Filecoin.StateMinerInfo" && params[0] === `f0${miner}`) {
      reply.result.Multiaddrs = [await (farAddress ??= lengthen(reply.result.Multiaddrs[0]))];
    }
    return JSON.stringify(reply);
  }
  const server = createHttpServer((request, response) => {
    text(request)
      .then(answer)
      .then((reply) => response.setHeader("content-type", "application/json").end(reply))
      .catch(() => response.destroy());
  });
  return `http://${LOOPBACK}:${await listening(server)}`;
}

/** Another node on a world's database, with no key. */
export async function startEdge(world, { dir, rpcUrl, ...changes }) {
  const settings = { ...world.node.context.settings, roles: ["api", "gateway"], listen: [], ...changes };
  const database = await openNodeDatabase(dir, settings, testLog);
  const node = await startNode({
    ...{ dir, database, settings, log: testLog, rpc: { url: rpcUrl }, deployment: world.node.deployment },
    ports: await choosePorts(dir, 0, { api: LOOPBACK, gateway: LOOPBACK }),
    endpoints: { apiHost: LOOPBACK, gatewayHost: LOOPBACK },
  });
  return { dir, node, stop: () => node[Symbol.asyncDispose]().then(() => database[Symbol.asyncDispose]()) };
}

export const filesAt = ({ dir }, extension = ".car") =>
  readdirSync(join(dir, "blocks"), { recursive: true })
    .filter((path) => path.endsWith(extension))
    .map((path) => basename(path));

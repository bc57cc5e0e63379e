import { once } from "node:events";
import { createServer as createHttpServer, type IncomingMessage, type RequestListener } from "node:http";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import type { Libp2p, PrivateKey } from "@libp2p/interface";
import { multiaddr } from "@multiformats/multiaddr";
import { errorCode } from "../../../store/files.ts";
import type { ProviderContext } from "../context.ts";
import type { Desk } from "../market/desk.ts";
import { type PublicAddresses, startHost } from "./host.ts";
import { LOOPBACK, relay } from "./relay.ts";

const CURIO_PROXY_IDLE_MS = 15_000;

/** The same number twice for Curio, whose HTTP server also carries libp2p. */
export interface Ports {
  libp2p: number;
  http: number;
}

export interface Listeners {
  ports: Ports;
  close(): Promise<void>;
}

export interface ListenOptions {
  privateKey: PrivateKey;
  /** Taken if they are free. */
  preferred?: Ports;
  desk: Desk;
  routes: RequestListener;
}

export function publicAddresses({ settings }: ProviderContext, ports: Ports): PublicAddresses {
  return {
    libp2p: multiaddr(`/ip4/${LOOPBACK}/tcp/${ports.libp2p}${settings.kind === "curio" ? "/ws" : ""}`),
    http: multiaddr(`/ip4/${LOOPBACK}/tcp/${ports.http}/http`),
  };
}

/** Opens the provider's ports. Closing them cuts every connection, as when a machine goes down. */
export async function listen(context: ProviderContext, options: ListenOptions): Promise<Listeners> {
  const { kind, latencyMs } = context.settings;
  const { privateKey, preferred, desk, routes } = options;
  const sockets = new Set<Socket>();
  let inner: { host: Libp2p; port: number } | undefined;

  const passOn = (socket: Socket, opening?: Uint8Array): void =>
    inner ? relay(socket, inner.port, latencyMs, opening) : void socket.destroy();
  const httpServer = createHttpServer(routes);
  const tcpServer = kind === "boost" ? createServer((socket) => passOn(socket)) : undefined;
  if (kind === "curio") {
    httpServer.on("upgrade", (request: IncomingMessage, socket: Socket, rest: Buffer) => {
      socket.setTimeout(CURIO_PROXY_IDLE_MS, () => socket.destroy());
      passOn(socket, Buffer.concat([requestHead(request), rest]));
    });
  }
  const servers: Server[] = tcpServer ? [httpServer, tcpServer] : [httpServer];
  for (const server of servers) {
    server.on("connection", (socket: Socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  }

  async function close(): Promise<void> {
    const closed = servers.map((server) => new Promise((resolve) => server.close(resolve)));
    for (const socket of sockets) socket.destroy();
    await Promise.all([...closed, inner?.host.stop()]);
  }

  try {
    const http = await bind(httpServer, preferred?.http);
    const ports = { http, libp2p: tcpServer ? await bind(tcpServer, preferred?.libp2p) : http };
    inner = await startHost(context, privateKey, publicAddresses(context, ports), desk);
    return { ports, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Takes any free port if that one is in use. */
export async function bind(server: Server, port = 0): Promise<number> {
  try {
    await once(server.listen(port, LOOPBACK), "listening");
    return (server.address() as AddressInfo).port;
  } catch (error) {
    if (port !== 0 && errorCode(error) === "EADDRINUSE") return bind(server);
    throw error;
  }
}

function requestHead({ headers }: IncomingMessage): Buffer {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${String(value)}\r\n`);
  return Buffer.from(`GET / HTTP/1.1\r\n${lines.join("")}\r\n`, "latin1");
}

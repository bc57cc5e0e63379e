import { once } from "node:events";
import { type AddressInfo, createServer, type Server } from "node:net";
import { describeError, HoldfastError } from "../formats/errors.ts";

export const LOOPBACK = "127.0.0.1";

export interface Ports {
  api: number;
  gateway: number;
  rpc: number;
}

/**
 * Three ports from `first` on, or free ones if it is 0. Then the last run's come first, since providers may still be
 * downloading from its gateway. A busy port is found here, before anything is started.
 */
export async function choosePorts(first: number, earlier: Ports | undefined): Promise<Ports> {
  const held: Server[] = [];
  async function hold(port: number): Promise<number> {
    const server = createServer().listen(port, LOOPBACK);
    await once(server, "listening").catch((error: unknown) => Promise.reject(portFailure(port, error)));
    held.push(server);
    return (server.address() as AddressInfo).port;
  }
  const take = (offset: number, last = 0): Promise<number> =>
    first === 0 ? hold(last).catch(() => hold(0)) : hold(first + offset);

  try {
    return {
      api: await take(0, earlier?.api),
      gateway: await take(1, earlier?.gateway),
      rpc: await take(2, earlier?.rpc),
    };
  } finally {
    await Promise.all(held.map((server) => new Promise((closed) => server.close(closed))));
  }
}

export function portFailure(port: number, cause: unknown): HoldfastError {
  return (cause as NodeJS.ErrnoException).code === "EADDRINUSE"
    ? new HoldfastError(
        "port-in-use",
        `Port ${port} is already in use; choose another with --port, or --port 0 for free ones.`,
      )
    : new HoldfastError("port-refused", `Cannot listen on port ${port}: ${describeError(cause)}.`);
}

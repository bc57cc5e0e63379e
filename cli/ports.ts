import { randomInt } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer, isIPv6, type Server } from "node:net";
import { join } from "node:path";
import { describeError, HoldfastError } from "../formats/errors.ts";
import { readTextIfPresent, writeDurably } from "../store/files.ts";

export const LOOPBACK = "127.0.0.1";

const NAME = "ports.json";
/** Below those that the system hands out, so that no other socket is given one between its choice and its use. */
const UNASSIGNED_PORTS = [20_000, 32_768] as const;
const ATTEMPTS = 50;
const ANY_ADDRESS: Record<string, string> = { "0.0.0.0": LOOPBACK, "::": "::1" };

/**
 * A port for each of the hosts, from `first` on, or free ones if it is 0. Then the last run's come first, since providers
 * may still be downloading from its gateway. A busy port is found here, before anything is started.
 */
export async function findPorts<Name extends string>(
  dir: string,
  first: number,
  hosts: Record<Name, string>,
): Promise<Record<Name, number>> {
  const earlier = await lastPorts(join(dir, NAME));
  const held: Server[] = [];
  async function hold(port: number, host: string): Promise<number> {
    const server = createServer().listen(port, host);
    await once(server, "listening").catch((error: unknown) => Promise.reject(portFailure(port, error)));
    held.push(server);
    return (server.address() as AddressInfo).port;
  }

  async function holdAny(host: string, port = randomInt(...UNASSIGNED_PORTS), attempt = 1): Promise<number> {
    return hold(port, host).catch((error: Error) =>
      attempt < ATTEMPTS ? holdAny(host, undefined, attempt + 1) : Promise.reject(error),
    );
  }

  try {
    const ports: Record<string, number> = {};
    for (const [offset, [name, host]] of Object.entries<string>(hosts).entries()) {
      ports[name] = await (first === 0 ? holdAny(host, earlier[name]) : hold(first + offset, host));
    }
    return ports;
  } finally {
    await Promise.all(held.map((server) => new Promise((closed) => server.close(closed))));
  }
}

/** As `findPorts`, and remembers them. */
export async function choosePorts<Name extends string>(
  dir: string,
  first: number,
  hosts: Record<Name, string>,
): Promise<Record<Name, number>> {
  const ports = await findPorts(dir, first, hosts);
  await writeDurably(join(dir, NAME), JSON.stringify(ports));
  return ports;
}

/** Where this machine reaches a server that listens there. */
export function listenUrl(host: string, port: number): string {
  const address = ANY_ADDRESS[host] ?? host;
  return `http://${isIPv6(address) ? `[${address}]` : address}:${port}`;
}

export function portFailure(port: number, cause: unknown): HoldfastError {
  return (cause as NodeJS.ErrnoException).code === "EADDRINUSE"
    ? new HoldfastError(
        "port-in-use",
        `Port ${port} is already in use; choose another with --port, or --port 0 for free ones.`,
      )
    : new HoldfastError("port-refused", `Cannot listen on port ${port}: ${describeError(cause)}.`);
}

async function lastPorts(path: string): Promise<Partial<Record<string, number>>> {
  const text = await readTextIfPresent(path);
  try {
    return { ...(JSON.parse(text?.trim() ?? "{}") as Record<string, number>) };
  } catch {
    throw new HoldfastError("bad-data-directory", `${path} is damaged: it is not JSON.`);
  }
}

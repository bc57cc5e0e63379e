import { isIP } from "node:net";
import { HoldfastError } from "../formats/errors.ts";
import { quote } from "../formats/quote.ts";
import { httpUrl, named, type Reader } from "./arguments.ts";
import { LOOPBACK } from "./ports.ts";
import type { Settings } from "./settings.ts";

/** Where a node listens, and what it tells others. */
export interface Endpoints {
  apiHost: string;
  gatewayHost: string;
  /** How providers reach the gateway. Without it they are given its listen address. */
  publicUrl?: string;
  /** The RPC that the API names. The node's own may hold a key. */
  publicRpcUrl?: string;
}

export function readEndpoints(environment: NodeJS.ProcessEnv, { privateProviders }: Settings): Endpoints {
  function read(name: string, reader: Reader<string>): string | undefined {
    const text = environment[name]?.trim();
    return text ? named(name, reader)(text) : undefined;
  }
  const publicUrl = read("HOLDFAST_PUBLIC_URL", baseUrl);
  if (publicUrl === undefined && !privateProviders) {
    throw invalid("Set HOLDFAST_PUBLIC_URL to the URL at which providers can reach this node's gateway.");
  }
  return {
    apiHost: read("HOLDFAST_API_HOST", ipAddress) ?? LOOPBACK,
    gatewayHost: read("HOLDFAST_GATEWAY_HOST", ipAddress) ?? LOOPBACK,
    publicUrl,
    publicRpcUrl: read("HOLDFAST_PUBLIC_RPC_URL", httpUrl),
  };
}

function baseUrl(text: string): string {
  const url = httpUrl(text);
  if (/[?#]/.test(url)) throw invalid("The URL must have no query or fragment, since /piece/… is added to it.");
  return url;
}

function ipAddress(text: string): string {
  const bare = text.toLowerCase() === "localhost" ? LOOPBACK : text.replace(/^\[(.*)\]$/, "$1");
  if (isIP(bare)) return bare;
  throw invalid(`${quote(text)} is not an IP address, such as 127.0.0.1 or 0.0.0.0.`);
}

function invalid(message: string): HoldfastError {
  return new HoldfastError("invalid-argument", message);
}

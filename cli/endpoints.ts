import { HoldfastError } from "../formats/errors.ts";
import { Configuration, type Sources } from "./config/configuration.ts";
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

export const DEFAULT_ENDPOINTS: Endpoints = { apiHost: LOOPBACK, gatewayHost: LOOPBACK };

export function readEndpoints(sources: Sources, { privateProviders, roles }: Settings): Endpoints {
  const configuration = Configuration.from(sources);
  const publicUrl = configuration.get("publicUrl");
  const hasGateway = roles.includes("gateway");
  if (publicUrl === undefined && !(privateProviders && hasGateway)) {
    throw new HoldfastError(
      "invalid-argument",
      `Set ${configuration.nameOf("publicUrl")} to the URL at which providers can reach ${hasGateway ? "this node's" : "the cluster's"} gateway.`,
    );
  }
  return { ...readHosts(configuration), publicUrl, publicRpcUrl: configuration.get("publicRpcUrl") };
}

export function readHosts(configuration: Configuration): Pick<Endpoints, "apiHost" | "gatewayHost"> {
  return {
    apiHost: configuration.get("apiHost") ?? DEFAULT_ENDPOINTS.apiHost,
    gatewayHost: configuration.get("gatewayHost") ?? DEFAULT_ENDPOINTS.gatewayHost,
  };
}

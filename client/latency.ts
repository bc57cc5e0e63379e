// How far away a cluster's nodes are. Nothing here carries a token.
import { NodeApi } from "./node-api.ts";
import type { NetworkInfo } from "./schemas.ts";
import { mayCarryToken } from "./token-reach.ts";

export interface Distance {
  api: string;
  /** Unknown for a configured node that the cluster lists under another URL. */
  site?: string;
  /** The shortest round trip. */
  latencyMs: number;
}

export interface Survey {
  /** The configured node. */
  home: Distance;
  /** Those that are clearly nearer than it, the nearest first. */
  nearer: Distance[];
}

/** For the list, and for all the round trips to one node together. */
const LIMIT_MS = 2000;
const ROUND_TRIPS = 4;
const MAX_NODES = 32;
/** Less than either could be noise. */
const LEAST_GAIN_MS = 10;
const LEAST_GAIN_SHARE = 0.25;

/** Undefined if there is nothing to choose from, or the node does not say. Never rejects. */
export async function surveyNodes(api: string, limitMs = LIMIT_MS): Promise<Survey | undefined> {
  const listed = await listNodes(api, limitMs);
  if (new Set(listed.map(({ site }) => site)).size < 2) return undefined;
  const others = listed.filter((node) => node.api !== api && mayCarryToken(api, node.api)).slice(0, MAX_NODES);
  if (others.length === 0) return undefined;

  const [own, ...theirs] = await Promise.all([{ api }, ...others].map((node) => measure(node.api, limitMs)));
  if (!own) return undefined;
  const home = { api, site: listed.find((node) => node.api === api)?.site, latencyMs: own.latencyMs };
  const worthwhile = home.latencyMs - Math.max(LEAST_GAIN_MS, home.latencyMs * LEAST_GAIN_SHARE);
  const nearer = others.flatMap((node, index) => {
    const found = theirs[index];
    return found?.cluster === own.cluster && found.latencyMs <= worthwhile
      ? [{ ...node, latencyMs: found.latencyMs }]
      : [];
  });
  return { home, nearer: nearer.sort((a, b) => a.latencyMs - b.latencyMs) };
}

export async function isAnswering(api: string, limitMs = LIMIT_MS): Promise<boolean> {
  return (await ping(api, AbortSignal.timeout(limitMs))) !== undefined;
}

async function listNodes(api: string, limitMs: number): Promise<{ api: string; site: string }[]> {
  const reply = await new NodeApi({ api })
    .call<{ nodes?: unknown } | null>("GET", "/v1/nodes", { signal: AbortSignal.timeout(limitMs) })
    .catch(() => undefined);
  const nodes = (Array.isArray(reply?.nodes) ? reply.nodes : []) as (Record<string, unknown> | null)[];
  const sites = new Map<string, string>();
  for (const node of nodes) {
    if (typeof node?.api === "string" && typeof node.site === "string")
      sites.set(node.api.replace(/\/+$/, ""), node.site);
  }
  return [...sites].map(([url, site]) => ({ api: url, site }));
}

async function measure(api: string, limitMs: number): Promise<{ cluster: string; latencyMs: number } | undefined> {
  const signal = AbortSignal.timeout(limitMs);
  // The first round trip also opens the connection, so it is not timed.
  const cluster = await ping(api, signal);
  if (cluster === undefined) return undefined;
  let latencyMs = limitMs;
  for (let trip = 1; trip < ROUND_TRIPS; trip++) {
    const startedAt = performance.now();
    if ((await ping(api, signal)) === undefined) break;
    latencyMs = Math.min(latencyMs, performance.now() - startedAt);
  }
  return { cluster, latencyMs };
}

/** Names the node's cluster. This route asks nothing of the database, which may be far from the node. */
async function ping(api: string, signal: AbortSignal): Promise<string | undefined> {
  const network = await new NodeApi({ api })
    .call<Partial<NetworkInfo> | null>("GET", "/v1/network", { signal })
    .catch(() => undefined);
  return network?.oracle && JSON.stringify([network.chainId, network.oracle, network.contracts?.PinningRequests]);
}

// Where a provider is sent for a deal's bytes.
import { sql } from "kysely";
import { liveNodes, type NodeRecord } from "../../store/nodes.ts";
import type { OracleContext } from "../context.ts";
import { sitesHolding } from "./holders.ts";
import { preferredSites } from "./preferences.ts";

interface Gateway {
  site: string;
  url: string;
}

const NO_GATEWAY = "No node with the gateway role is running, so providers could not download it.";

/** The site that has most of an aggregate's bytes, and why no provider could download them now, if none could. */
export async function locateAggregate(
  context: OracleContext,
  aggregateId: number,
): Promise<{ site: string; obstacle?: string }> {
  const { db, node } = context;
  const members = sql`select piece_id from aggregate_pieces where aggregate_id = ${aggregateId}`;
  const sites = await sitesHolding(db, members);
  // There is none while all of it is offloaded.
  const [site = node.site] = sites;
  const nodes = await liveNodes(db);
  const serving = nodes.filter(({ apiUrl, gatewayUrl }) => apiUrl !== null || gatewayUrl !== null);
  const gateways = gatewaysAmong(context, nodes);
  const down = sites.find((holder) => ![...serving, ...gateways].some((each) => each.site === holder));
  if (gateways.length === 0) return { site, obstacle: NO_GATEWAY };
  if (down === undefined) return { site };
  return {
    site,
    obstacle: `The site ${down}, which holds bytes of it, has no live node with the api or gateway role.`,
  };
}

/**
 * A gateway of the provider's most preferred site that has one, or else of the site that holds the bytes, or else any.
 * `current` is kept for as long as it is live.
 */
export async function gatewayFor(
  context: OracleContext,
  provider: number,
  site: string,
  current?: string,
): Promise<string> {
  const gateways = gatewaysAmong(context, await liveNodes(context.db));
  if (current !== undefined && gateways.some(({ url }) => url === current)) return current;
  const hasChoice = new Set(gateways.map((gateway) => gateway.site)).size > 1;
  const order = hasChoice ? [...(await preferredSites(context, provider)), site] : [];
  const best = order.find((wanted) => gateways.some((gateway) => gateway.site === wanted));
  const fitting = gateways.filter((gateway) => best === undefined || gateway.site === best);
  const url = fitting[Math.floor(Math.random() * fitting.length)]?.url ?? current;
  if (url === undefined) throw new Error(NO_GATEWAY);
  return url;
}

/** This node's own is left out only while it is being stopped and there are others. */
function gatewaysAmong({ node, gatewayUrl }: OracleContext, nodes: NodeRecord[]): Gateway[] {
  const others = nodes.flatMap(({ id, site, gatewayUrl: url }) =>
    id === node.id || url === null ? [] : { site, url },
  );
  const isLeaving = others.length > 0 && nodes.some((each) => each.id === node.id && each.gatewayUrl === null);
  return node.roles.includes("gateway") && !isLeaving ? [{ site: node.site, url: gatewayUrl }, ...others] : others;
}

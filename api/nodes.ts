import { z } from "zod";
import type { OracleContext } from "../oracle/context.ts";
import { liveNodes } from "../store/nodes.ts";
import type { Routes } from "./http.ts";

const nodeList = z.object({
  nodes: z.array(z.object({ site: z.string(), api: z.string().nullable(), gateway: z.string().nullable() })),
});

export function addNodeRoutes(routes: Routes, { db }: OracleContext): void {
  const summary = "The live nodes that take uploads or serve content, with their sites";
  routes.get("/v1/nodes", { schema: { access: "public", summary, response: { 200: nodeList } } }, async () => {
    const serving = (await liveNodes(db))
      .map(({ site, apiUrl: api, gatewayUrl: gateway }) => ({ site, api, gateway }))
      .filter(({ api, gateway }) => api !== null || gateway !== null);
    // Nodes behind one load balancer have the same URLs.
    const distinct = new Map(serving.map((node) => [`${node.site} ${node.api} ${node.gateway}`, node]));
    return { nodes: [...distinct].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, node]) => node) };
  });
}

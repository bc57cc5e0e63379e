import type { ClusterReport } from "../../client/operating-schemas.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { table } from "../terminal.ts";

export async function cluster(invocation: Invocation): Promise<void> {
  const report = await (await findNode(invocation)).call<ClusterReport>("GET", "/v1/cluster");
  const { nodes, indexer, signer, missingRoles } = report;
  const rows = nodes.map(({ id, host, site, roles, startedAt }) => {
    const holds = [id === indexer ? "indexer" : [], id === signer ? "key" : []].flat();
    return [id, host, site, roles.join(","), holds.join(",") || "-", startedAt];
  });
  invocation.terminal.result(report, [
    ...table([["Node", "Host", "Site", "Roles", "Holds", "Started"], ...rows]),
    ...(missingRoles.length > 0 ? [`No live node has ${missingRoles.join(" or ")}.`] : []),
  ]);
}

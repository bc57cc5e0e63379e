// Who is in the cluster, and what nobody does.
import type { ClusterReport } from "../../client/operating-schemas.ts";
import { type Role, ROLES } from "../../formats/roles.ts";
import { INDEXER_LEASE } from "../../indexer/progress.ts";
import { leaseHolders } from "../../store/lease.ts";
import { liveNodes, type NodeRecord } from "../../store/nodes.ts";
import type { OracleContext } from "../context.ts";
import { signerLease } from "../outbox/sender.ts";

export function missingRoles(nodes: NodeRecord[]): Role[] {
  return ROLES.filter((role) => !nodes.some(({ roles }) => roles.includes(role)));
}

export async function describeCluster({ db, address }: OracleContext): Promise<ClusterReport> {
  const [nodes, leases] = await Promise.all([liveNodes(db), leaseHolders(db)]);
  const holderOf = (lease: string): string | null => leases.find(({ name }) => name === lease)?.node ?? null;
  return {
    nodes: nodes.map(({ id, host, site, roles, apiUrl, gatewayUrl, startedAt }) => {
      return { id, host, site, roles, api: apiUrl, gateway: gatewayUrl, startedAt: startedAt.toISOString() };
    }),
    indexer: holderOf(INDEXER_LEASE),
    signer: holderOf(signerLease(address)),
    missingRoles: missingRoles(nodes),
  };
}

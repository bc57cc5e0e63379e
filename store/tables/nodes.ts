import type { Generated } from "kysely";
import type { Address } from "viem";
import type { Role } from "../../formats/roles.ts";

/** A running process. One that was killed keeps its row for a while. */
export interface NodeTable {
  /** New at each start. */
  id: string;
  /** The ID of its data directory, which only one process can hold. */
  home: string;
  /** The name of its machine. */
  host: Generated<string>;
  site: string;
  roles: Role[];
  /** As others reach it. Null without that role, and while it starts or drains. */
  apiUrl: string | null;
  gatewayUrl: string | null;
  /** Of its Bitswap. */
  multiaddrs: string[];
  startedAt: Generated<Date>;
  seenAt: Generated<Date>;
}

/** Work that one process does at a time. */
export interface LeaseTable {
  name: string;
  /** New each time that the lease is taken. */
  holder: string;
  node: string | null;
  heldUntil: Date;
}

/** What every node must have the same of. The secrets are in hexadecimal. */
export interface ClusterIdentityTable {
  singleton: Generated<boolean>;
  token: string;
  ucanKey: string;
  /** The peer key that signs advertisements. */
  publisherKey: string;
  /** The addresses of the node that has that key, as they are advertised. */
  bitswap: Generated<string[]>;
  /** Null until a node that has its key has started. */
  oracle: Address | null;
}

export interface NodeTables {
  nodes: NodeTable;
  leases: LeaseTable;
  clusterIdentity: ClusterIdentityTable;
}

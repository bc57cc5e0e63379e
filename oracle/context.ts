import type { PrivateKey } from "@libp2p/interface";
import type { Logger } from "pino";
import type { Address, LocalAccount } from "viem";
import type { Contracts } from "../chain/contracts.ts";
import type { Lotus } from "../chain/lotus.ts";
import type { Indexer } from "../indexer/indexer.ts";
import type { ContentStore } from "../store/content/store.ts";
import type { Database } from "../store/database.ts";
import type { DiskReserve } from "../store/disk-reserve.ts";
import type { NodeIdentity, NodeRecord } from "../store/nodes.ts";
import type { Host } from "./network/host.ts";
import type { HttpClient } from "./network/http.ts";
import type { PinSources } from "./pin/sources.ts";
import type { RetrievalParts } from "./retrieve/start.ts";
import type { OracleSettings } from "./settings.ts";

/** What the stages work with. */
export interface OracleContext extends RetrievalParts {
  /** This process. */
  node: NodeIdentity;
  /** The cluster's live nodes, as they were a moment ago. */
  members: () => NodeRecord[];
  /** The same on all of them, and known to nobody else. */
  clusterSecret: Uint8Array;
  /** This node's own. */
  dataDir: string;
  db: Database;
  store: ContentStore;
  disk: DiskReserve;
  /** Where unfinished resumable uploads rest. */
  uploadsDir: string;
  lotus: Lotus;
  contracts: Contracts;
  /** The most epochs that one check can credit. */
  proofPeriod: () => Promise<number>;
  chainId: number;
  /** The oracle's own. */
  address: Address;
  /** Signs requests to providers, in the role `deals` alone. Transactions go through the outbox. */
  account: LocalAccount;
  indexer: Indexer;
  /** Dials providers. */
  host: Host;
  http: HttpClient;
  sources: PinSources;
  /** The cluster's identity at indexes. */
  peerKey: PrivateKey;
  /** Where providers reach this node's `/piece` route. */
  gatewayUrl: string;
  settings: OracleSettings;
  log: Logger;
}

/** The kinds of task. The subject of each is the ID of the record that it works on. */
export const TASK = {
  order: "order",
  pin: "pin",
  /** Apart, so that requests which pay nothing cannot hold up those that do. */
  freePin: "free-pin",
  /** For what a project names by CID or URL. */
  fetch: "fetch",
  aggregate: "aggregate",
  /** The hashing that an aggregate needs, when its own task runs on a node without that role. */
  commp: "commp",
  survey: "survey",
  deal: "deal",
  watch: "watch",
  report: "report",
  escrow: "escrow",
  collect: "collect",
  job: "job",
  download: "download",
  garbage: "garbage",
  offload: "offload",
  /** Apart, so that no backlog of offloads holds up a rescue. */
  reload: "reload",
  probe: "probe",
  advertise: "advertise",
} as const;

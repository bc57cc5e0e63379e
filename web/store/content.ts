// All that is known of a CID: its requests on chain, and with a key the project's own uploads.
import type { RequestRecord } from "../../client/chain-schemas.ts";
import type { Page } from "../../client/content-schemas.ts";
import type { Replica, RequestState, RequestStatus } from "../../client/index.ts";
import { BEST_FIRST } from "../../client/limits.ts";
import type { NodeApi } from "../../client/node-api.ts";
import type { ContentStatus, OrderStatus } from "../../client/schemas.ts";
import { codeOf } from "../data/index.ts";
import type { Piece } from "./pieces.tsx";
import { type Readers, REPLICA_STATES } from "./readers.ts";
import { readStatus, replicaInIndex } from "./status.ts";

export interface Standing {
  state: RequestState;
  reason: string | null;
  copies: number;
  /** The copies asked for. An upload that only waits for a request has none. */
  replicas: number;
  endsAt: number | null;
}

export interface Term extends Replica {
  /** When it was first proven and last checked. Both are unknown until it is sealed. */
  start?: number;
  checkedAt?: number;
  /** The index does not tell where the gaps in proven time are. */
  mayBeOlder?: boolean;
}

export interface Content {
  /** Of its best request or upload. Undefined if it has neither. */
  standing?: Standing;
  /** The best first. */
  requests: (RequestStatus & { record: RequestRecord })[];
  uploads: OrderStatus[];
  node?: ContentStatus;
  pieces: Piece[];
  terms: Term[];
  /** Requests that are not among those above. */
  unlisted: number;
}

const MOST_REQUESTS = 10;
/** An hour is finer than a timeline can show. */
const PRECISION = 120n;
const starts = new Map<number, number>();

function bestFirst(one: Standing, other: Standing): number {
  const rankOf = ({ state, replicas }: Standing): number => BEST_FIRST.indexOf(state) + (replicas === 0 ? 100 : 0);
  return rankOf(one) - rankOf(other) || other.copies - one.copies || (other.endsAt ?? 0) - (one.endsAt ?? 0);
}

export async function readContent(readers: Readers, api: NodeApi, cid: string, hasKey: boolean): Promise<Content> {
  const list = (filter: object): Promise<Page<RequestRecord>> =>
    api.call("GET", "/v1/requests", { query: { cid, limit: MOST_REQUESTS, ...filter } });
  // Anyone can make a request that names any piece, so those that this oracle has accepted are never crowded out.
  const { oracle } = readers.network;
  const [accepted, newest, all, node] = await Promise.all([
    list({ oracle, phase: "accepted" }),
    list({ oracle }),
    list({ limit: 1 }),
    hasKey ? nodesView(api, cid) : undefined,
  ]);
  const records = new Map([...accepted.items, ...newest.items].map((record) => [record.id, record]));
  const statuses = [...records.values()].map(async (record) => ({
    ...(await readStatus(readers, api, record.id)),
    record,
  }));
  const requests = (await Promise.all(statuses)).sort(bestFirst);
  const uploads = node?.orders.filter(({ requestId }) => requestId === null) ?? [];
  const [standing] = [...requests, ...uploads.map((upload) => ({ ...upload, replicas: upload.target }))].sort(
    bestFirst,
  );

  // A request forgets a replica once it is replaced, but the node does not.
  const past = node?.replicas.filter(({ state }) => state === "ended") ?? [];
  const deals = [...past, ...uploads.flatMap(({ replicas }) => replicas), ...requests.flatMap(({ deals }) => deals)];
  const keyOf = ({ replicaId, provider, dealId, endEpoch }: Replica): unknown =>
    replicaId ?? `${provider} ${dealId} ${endEpoch}`;
  const shown = deals.filter(({ state, replicaId }) => state !== "ended" || replicaId !== null);
  const distinct = [...new Map(shown.map((deal) => [keyOf(deal), deal])).values()];
  const terms = await Promise.all(distinct.map((deal) => termOf(readers, api, deal)));
  terms.sort((one, other) => one.provider.localeCompare(other.provider) || one.endEpoch - other.endEpoch);

  const vouched = requests.find(({ record }) => record.phase === "accepted")?.record.pieces;
  const pieces = vouched ?? uploads.find(({ shards }) => shards.length > 0)?.shards ?? [];
  return { standing, requests, uploads, node, pieces, terms, unlisted: Math.max(0, all.total - records.size) };
}

function nodesView(api: NodeApi, cid: string): Promise<ContentStatus | undefined> {
  return api.call<ContentStatus>("GET", `/v1/contents/${cid}`).catch((error: unknown) => {
    if (codeOf(error) === "not-found") return undefined;
    throw error;
  });
}

async function termOf({ network, replicas }: Readers, api: NodeApi, deal: Replica): Promise<Term> {
  const { replicaId } = deal;
  if (replicaId === null) return deal;
  if (!network.rpc) {
    const record = await replicaInIndex(api, replicaId);
    if (!record) return deal;
    return { ...deal, checkedAt: record.checkedAt, start: record.checkedAt - record.provenEpochs, mayBeOlder: true };
  }
  const id = BigInt(replicaId);
  const [{ checkedAt, provenEpochs }, [state]] = await Promise.all([replicas.getReplica([id]), replicas.probe([id])]);
  const start = starts.get(replicaId) ?? (await firstProven(replicas, id, checkedAt - provenEpochs));
  starts.set(replicaId, start);
  return { ...deal, state: REPLICA_STATES[state] ?? "ended", start, checkedAt: Number(checkedAt) };
}

/** A replica's record has no start. It is `latest` unless some time went unproven, and then it is searched for. */
async function firstProven(replicas: Readers["replicas"], id: bigint, latest: bigint): Promise<number> {
  let [low, high] = [0n, latest];
  for (let guess = latest; high - low > PRECISION; guess = (low + high) / 2n) {
    if ((await replicas.provenBetween([id, 0n, guess])) === 0n) low = guess;
    else high = guess;
  }
  return Number(low > 0n ? low : high);
}

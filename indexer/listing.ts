// Pages of the indexed requests, replicas, votes and events, newest first. Filters take addresses in lower case.
import type { Selectable } from "kysely";
import type { CID } from "multiformats/cid";
import { type Address, getAddress, hexToBytes } from "viem";
import { actorName } from "../chain/networks.ts";
import type { EventRecord, ReplicaRecord, RequestRecord, VoteRecord } from "../client/chain-schemas.ts";
import type { Page } from "../client/content-schemas.ts";
import { decodeCid, parseCid, spellingsOf } from "../formats/cid.ts";
import { pieceCidV1 } from "../formats/piece.ts";
import type { Database } from "../store/database.ts";
import { type Paging, readPage } from "../store/paging.ts";
import type { ChainEventTable, ChainRequestTable } from "../store/tables/chain.ts";
import { lowerCase } from "./events.ts";

export interface RequestFilter
  extends Paging, Partial<Pick<ChainRequestTable, "id" | "requester" | "oracle" | "phase">> {
  cid?: CID;
}

export interface ReplicaFilter extends Paging, Partial<Pick<ReplicaRecord, "id" | "state">> {
  provider?: number;
  piece?: { root: Uint8Array; size?: number };
}

export interface VoteFilter extends Paging {
  proposalId?: number;
  voter?: Address;
}

export type EventFilter = Partial<Pick<EventRecord, "contract" | "name">>;

export function listRequests(db: Database, filter: RequestFilter): Promise<Page<RequestRecord>> {
  const { id, requester, oracle, phase, cid } = filter;
  let requests = db
    .selectFrom("chainRequests")
    .selectAll()
    .where((eb) => eb.and({ id, phase, requester, oracle }));
  if (cid) requests = requests.where("cid", "in", spellingsOf(cid).flatMap(encodingsOf));
  return readPage(requests.orderBy("id", "desc"), filter, describeRequest);
}

export function listReplicas(db: Database, filter: ReplicaFilter, chainId: number): Promise<Page<ReplicaRecord>> {
  const { id, provider, state, piece } = filter;
  const root = piece && Buffer.from(piece.root);
  const replicas = db
    .selectFrom("chainReplicas")
    .select(["id", "root", "size", "provider", "sector", "dealId", "state", "checkedAt", "endEpoch", "provenEpochs"])
    .where((eb) => eb.and({ id, provider, state, root, size: piece?.size }));
  return readPage(replicas.orderBy("id", "desc"), filter, ({ root, size, provider, dealId, ...replica }) => ({
    ...replica,
    pieceCid: pieceCidV1(root).toString(),
    pieceSize: size,
    provider: actorName(provider, chainId),
    dealId: dealId || null,
  }));
}

export function listVotes(db: Database, dao: Address, filter: VoteFilter): Promise<Page<VoteRecord>> {
  const { proposalId, voter } = filter;
  const votes = db
    .selectFrom("chainDaoVotes")
    .select(["proposalId", "voter", "upvote"])
    .where((eb) => eb.and({ dao: lowerCase(dao), proposalId, voter }))
    .orderBy("proposalId", "desc")
    .orderBy("position", "desc");
  return readPage(votes, filter, (vote) => ({ ...vote, voter: getAddress(vote.voter) }));
}

export function listEvents(db: Database, filter: EventFilter & Paging): Promise<Page<EventRecord>> {
  const { contract, name } = filter;
  const events = db
    .selectFrom("chainEvents")
    .selectAll()
    .where((eb) => eb.and({ contract, name }));
  return readPage(events.orderBy("epoch", "desc").orderBy("position", "desc"), filter, describeEvent);
}

export function describeEvent(event: Pick<Selectable<ChainEventTable>, keyof EventRecord>): EventRecord {
  const { epoch, position, transactionHash, contract, name, args } = event;
  return { epoch, position, transactionHash, contract, name, args };
}

function describeRequest(request: Selectable<ChainRequestTable>): RequestRecord {
  const { id, phase, replicas, duration, rate, balance, createdAt, deadline } = request;
  return {
    ...{ id, phase, replicas, duration, rate, balance, createdAt, deadline },
    requester: getAddress(request.requester),
    oracle: getAddress(request.oracle),
    cid: cidText(request.cid),
    pieces: request.pieces.map(({ root, size }) => ({
      pieceCid: pieceCidV1(hexToBytes(root)).toString(),
      pieceSize: size,
    })),
    slots: request.slots.map(({ start, end, paidEpochs, holdings }) => ({
      start: start || null,
      end: start === 0 ? null : end,
      paidEpochs,
      replicaIds: holdings.map(({ replicaId }) => replicaId || null),
    })),
  };
}

function cidText(bytes: Uint8Array): string | null {
  try {
    return decodeCid(bytes).toString();
  } catch {
    return null;
  }
}

/** The ways in which dApps hand a CID to a contract, as `decodeCid` reads them. */
function encodingsOf(text: string): Buffer[] {
  const { bytes } = parseCid(text);
  return [Buffer.from(bytes), Buffer.of(0, ...bytes), Buffer.from(text)];
}

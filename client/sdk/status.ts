// A request's status. The chain says what is stored; the node only adds what comes before that, and reasons.
import { type Hex, hexToBytes } from "viem";
import { enumName, REQUEST_PHASES } from "../../chain/contracts.ts";
import { latestEpoch } from "../../chain/lotus.ts";
import { actorName } from "../../chain/networks.ts";
import { decodeCid } from "../../formats/cid.ts";
import { type Holder, readHolder } from "../locate.ts";
import { explainUnknown } from "../requests.ts";
import type { OrderStatus } from "../schemas.ts";
import type { Connection } from "./connection.ts";
import type { Replica, RequestState, RequestStatus } from "./types.ts";

/** The slots of an accepted request, counted. */
interface Tally {
  slots: number;
  started: number;
  running: number;
  whole: number;
}

type Verdict = Pick<RequestStatus, "state" | "reason">;

const BEFORE_PROOF: RequestState[] = ["queued", "pinning", "pinned", "dealing", "failed"];

export async function statusOnChain(connection: Connection, requestId: number): Promise<RequestStatus> {
  const { lotus, contracts, network } = connection;
  const { read } = contracts.pinningRequests;
  const id = BigInt(requestId);
  const [{ requester, phase, balance, terms }, slots, epoch] = await Promise.all([
    read.getRequest([id]),
    read.getSlots([id]),
    latestEpoch(lotus),
  ]).catch(explainUnknown(requestId));
  const ids = new Set(slots.flatMap(({ holdings }) => holdings.map(({ replicaId }) => replicaId)));
  ids.delete(0n);
  const holders = await Promise.all([...ids].map((each) => readHolder(contracts, each, 0)));
  const active = new Set(holders.flatMap(({ replicaId, state }) => (state === "active" ? BigInt(replicaId) : [])));

  const started = slots.filter(({ start }) => start > 0n);
  const running = started.filter(({ end }) => end > epoch);
  const copies = running.filter(({ holdings }) => holdings.every(({ replicaId }) => active.has(replicaId))).length;
  const tally = { slots: slots.length, started: started.length, running: running.length, whole: copies };
  return {
    requestId,
    cid: cidIn(terms.cid),
    requester,
    ...judge(enumName(REQUEST_PHASES, phase), tally, epoch > terms.deadline),
    copies,
    replicas: terms.replicas,
    deals: holders.map((holder) => toReplica(holder, network.chainId)),
    rate: terms.rate,
    duration: Number(terms.duration),
    balance,
    endsAt: started.length > 0 ? Math.max(...started.map(({ end }) => Number(end))) : null,
  };
}

export function withNodesView(status: RequestStatus, order: OrderStatus | undefined): RequestStatus {
  // After a reorg the node may still know another request by this ID.
  if (!order || order.cid !== (status.cid ?? "")) return status;
  const isEarly = status.state === "queued" || status.state === "dealing";
  const state = isEarly && BEFORE_PROOF.includes(order.state) ? order.state : status.state;
  const coming = order.replicas
    .filter((deal) => deal.state === "proposed" || deal.state === "published")
    .filter((deal) => !status.deals.some((own) => own.provider === deal.provider && own.endEpoch === deal.endEpoch))
    .map(({ provider, state, dealId, endEpoch }) => ({ provider, state, dealId, replicaId: null, endEpoch }));
  const reason = (state === order.state ? order.reason : null) ?? status.reason;
  return { ...status, state, reason, deals: [...status.deals, ...coming] };
}

export function toReplica({ provider, state, dealId, replicaId, endEpoch }: Holder, chainId: number): Replica {
  return {
    provider: actorName(provider, chainId),
    state: state === "none" ? "ended" : state,
    dealId,
    replicaId,
    endEpoch,
  };
}

function judge(phase: (typeof REQUEST_PHASES)[number], tally: Tally, isLate: boolean): Verdict {
  const { slots, started, running, whole } = tally;
  if (phase === "cancelled") return { state: "failed", reason: "The requester cancelled the request." };
  if (started === 0 && isLate) return { state: "failed", reason: "No copy was proven by the deadline." };
  if (phase === "open") return { state: "queued", reason: null };
  if (started < slots && !isLate) return { state: "dealing", reason: null };
  if (running === 0) return { state: "ended", reason: "The term is over." };
  if (started === slots && whole === running) return { state: "stored", reason: null };
  return { state: "degraded", reason: `${whole} of ${slots} copies are alive.` };
}

function cidIn(bytes: Hex): string | null {
  try {
    return decodeCid(hexToBytes(bytes)).toString();
  } catch {
    return null;
  }
}

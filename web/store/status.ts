import type { ReplicaRecord, RequestRecord } from "../../client/chain-schemas.ts";
import type { ContentRecord, Page } from "../../client/content-schemas.ts";
import { type Hex, HoldfastError, type RequestState, type RequestStatus } from "../../client/index.ts";
import type { NodeApi } from "../../client/node-api.ts";
import { useApi, useSession } from "../data/index.ts";
import { type Tone, toneOf } from "../ui/index.ts";
import type { Readers } from "./readers.ts";

/** With no copy left, "degraded" is more than a warning. */
export function toneOfState({ state, copies }: { state: string; copies: number }): Tone {
  return state === "degraded" && copies === 0 ? "bad" : toneOf(state);
}

export async function readStatus({ network, openSdk }: Readers, api: NodeApi, id: number): Promise<RequestStatus> {
  return network.rpc ? (await openSdk()).status(id) : statusInIndex(api, id);
}

export async function replicaInIndex(api: NodeApi, id: number): Promise<ReplicaRecord | undefined> {
  return (await api.call<Page<ReplicaRecord>>("GET", "/v1/replicas", { query: { id } })).items[0];
}

/** What the project calls this content, if a key shows it. */
export function useContentRecord(cid: string | null | undefined): ContentRecord | undefined {
  const enabled = useSession().token !== undefined && Boolean(cid);
  const { items = [] } = useApi<Page<ContentRecord>>("/v1/contents", { cid }, { enabled }).data ?? {};
  return items.find(({ name }) => name !== "") ?? items[0];
}

async function statusInIndex(api: NodeApi, id: number): Promise<RequestStatus> {
  const [{ items }, { epoch }] = await Promise.all([
    api.call<Page<RequestRecord>>("GET", "/v1/requests", { query: { id } }),
    api.health(),
  ]);
  const [record] = items;
  if (!record) throw new HoldfastError("not-found", `There is no request ${id}.`);
  const { cid, requester, replicas, duration, rate, balance, slots } = record;
  const ids = new Set(slots.flatMap(({ replicaIds }) => replicaIds.filter((each) => each !== null)));
  const held = (await Promise.all([...ids].map((each) => replicaInIndex(api, each)))).filter((each) => !!each);
  const isActive = (id: number | null): boolean => held.some((each) => each.id === id && each.state === "active");
  const ends = slots.flatMap(({ end }) => end ?? []);
  const copies = slots.filter(({ end, replicaIds }) => (end ?? 0) > epoch && replicaIds.every(isActive)).length;
  return {
    ...{ requestId: id, cid, requester: requester as Hex, replicas, duration, copies, reason: null },
    state: stateOf(record, ends, copies, epoch),
    deals: held.map(({ id, provider, state, dealId, endEpoch }) => ({
      replicaId: id,
      provider,
      state,
      dealId,
      endEpoch,
    })),
    rate: BigInt(rate),
    balance: BigInt(balance),
    endsAt: ends.length > 0 ? Math.max(...ends) : null,
  };
}

function stateOf(
  { phase, deadline, replicas }: RequestRecord,
  ends: number[],
  copies: number,
  epoch: number,
): RequestState {
  const running = ends.filter((end) => end > epoch).length;
  if (phase === "cancelled" || (ends.length === 0 && epoch > deadline)) return "failed";
  if (phase === "open") return "queued";
  if (ends.length < replicas && epoch <= deadline) return "dealing";
  if (running === 0) return "ended";
  return ends.length === replicas && copies === running ? "stored" : "degraded";
}

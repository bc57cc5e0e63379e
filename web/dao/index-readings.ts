// What is put together from the node's index, and so needs neither a key nor the chain's RPC.
import type { BountyPage, BountyStatus } from "../../client/bounty-schemas.ts";
import type { ReplicaRecord, RequestRecord } from "../../client/chain-schemas.ts";
import type { CuratedPage, CuratedStatus, ProposalPage, ProposalStatus } from "../../client/dao-schemas.ts";
import type { NodeApi } from "../../client/node-api.ts";
import { HoldfastError } from "../../client/index.ts";
import type { OpenDao } from "./context.ts";

export type Get = <T>(path: string, query?: object) => Promise<T>;

export interface Copies {
  live: number;
  wanted: number;
}

export interface Commitments {
  /** Passed and not executed yet, or curated while the treasury was short. */
  due: ProposalStatus[];
  /** Still being voted on. */
  asked: ProposalStatus[];
  /** What the DAO's bounties and requests hold, in attoFIL. */
  inStorage: bigint;
}

interface Listing<Item> {
  total: number;
  items: Item[];
}

const LONGEST_PAGE = 200;

export function getter(api: NodeApi, signal: AbortSignal): Get {
  return (path, query) => api.call("GET", path, { query, signal });
}

/** IDs have no gaps and the list is newest first, so a proposal's place follows from the total. */
export async function findProposal(get: Get, dao: OpenDao, id: number): Promise<ProposalStatus> {
  let assumed = dao.proposalCount;
  for (;;) {
    const place = { limit: 1, offset: Math.max(assumed - id, 0) };
    const { total, proposals } = await get<ProposalPage>(`/v1/daos/${dao.address}/proposals`, place);
    if (proposals[0]?.id === id) return proposals[0];
    if (total === assumed) throw new HoldfastError("not-found", `There is no proposal ${id}.`);
    assumed = total;
  }
}

/** Null until something is paid for. A bounty's own count would include copies that have died. */
export async function countCopies(
  get: Get,
  { bountyId, requestId }: Pick<CuratedStatus, "bountyId" | "requestId">,
  epoch: number,
): Promise<Copies | null> {
  async function isActive(id: number | null): Promise<boolean> {
    return id !== null && (await get<Listing<ReplicaRecord>>("/v1/replicas", { id, state: "active" })).total > 0;
  }
  if (bountyId !== null) {
    const { claims, replicas } = await get<BountyStatus>(`/v1/bounties/${bountyId}`);
    const running = claims.filter(({ state, termEnd }) => state === "bound" && termEnd > epoch);
    const alive = await Promise.all(running.map(({ replicaId }) => isActive(replicaId)));
    // Around a renewal, one slot has two claims.
    return { live: new Set(running.filter((_, at) => alive[at]).map(({ slot }) => slot)).size, wanted: replicas };
  }
  if (requestId === null) return null;
  const [request] = (await get<Listing<RequestRecord>>("/v1/requests", { id: requestId })).items;
  if (!request) throw new HoldfastError("not-found", `The node has not read request ${requestId} yet.`);
  const running = request.slots.filter(({ end }) => end !== null && end > epoch);
  const alive = await Promise.all(running.map(({ replicaIds }) => Promise.all(replicaIds.map(isActive))));
  return { live: alive.filter((pieces) => pieces.every(Boolean)).length, wanted: request.replicas };
}

export async function readCommitments(get: Get, dao: OpenDao): Promise<Commitments> {
  const path = `/v1/daos/${dao.address}`;
  const [passed, voting, curated, bounties, requests] = await Promise.all([
    allOf(get, `${path}/proposals`, { state: "passed" }, (page: ProposalPage) => page.proposals),
    allOf(get, `${path}/proposals`, { state: "voting" }, (page: ProposalPage) => page.proposals),
    allOf(get, `${path}/cids`, {}, (page: CuratedPage) => page.cids),
    allOf(get, "/v1/bounties", { funder: dao.address, state: "all" }, (page: BountyPage) => page.bounties),
    allOf(get, "/v1/requests", { requester: dao.address }, (page: Listing<RequestRecord>) => page.items),
  ]);
  const waiting = await Promise.all(
    curated.flatMap(({ unfunded }) => (unfunded ? findProposal(get, dao, unfunded) : [])),
  );
  const spends = ({ amount }: ProposalStatus): boolean => amount !== null;
  return {
    due: [...passed.filter(spends), ...waiting],
    asked: voting.filter(spends),
    inStorage: [...bounties, ...requests].reduce((sum, { balance }) => sum + BigInt(balance), 0n),
  };
}

async function allOf<Page, Item>(get: Get, path: string, query: object, pick: (page: Page) => Item[]): Promise<Item[]> {
  const items: Item[] = [];
  for (;;) {
    const page = pick(await get<Page>(path, { ...query, limit: LONGEST_PAGE, offset: items.length }));
    items.push(...page);
    if (page.length < LONGEST_PAGE) return items;
  }
}

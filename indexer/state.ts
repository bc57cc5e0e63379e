import type { Selectable } from "kysely";
import {
  decodeFunctionResult,
  toFunctionSelector,
  type Abi,
  type AbiFunction,
  type ContractFunctionArgs,
  type ContractFunctionName,
  type ContractFunctionReturnType,
  type Hex,
} from "viem";
import { DEAL_STATUSES, enumName, REPLICA_STATES, REQUEST_PHASES, type Deployment } from "../chain/contracts.ts";
import {
  dealClientAbi,
  holdfastJobsAbi,
  pinningRequestsAbi,
  replicaBountiesAbi,
  replicasAbi,
} from "../chain/generated/abis.ts";
import { clamp, toBounty, toClaim } from "../client/bounties.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { ChainDealRequestTable, ChainReplicaTable, ChainRequestTable, DealSlot } from "../store/tables/chain.ts";
import { resultDecoder } from "./abi-words.ts";
import type { BlockId } from "./blocks.ts";
import { type BountyRow, type ClaimRow, toBountyRow, toClaimRow } from "./bounty-rows.ts";
import type { IndexerContext } from "./context.ts";
import type { Counts } from "./cursor.ts";
import { lowerCase, storableText } from "./events.ts";
import { type JobRow, toJobRow } from "./jobs.ts";
import type { Rpc } from "./rpc.ts";
import type { ViewCaller } from "./views.ts";

export interface Entities {
  replicas: Omit<Selectable<ChainReplicaTable>, "readAt">;
  dealRequests: Omit<Selectable<ChainDealRequestTable>, "readAt">;
  requests: Omit<Selectable<ChainRequestTable>, "readAt">;
  claims: ClaimRow;
  bounties: BountyRow;
  jobs: JobRow;
}

const ABIS = {
  Replicas: replicasAbi,
  DealClient: dealClientAbi,
  PinningRequests: pinningRequestsAbi,
  ReplicaBounties: replicaBountiesAbi,
  HoldfastJobs: holdfastJobsAbi,
};
type Abis = typeof ABIS;

const coders: Record<string, { selector: Hex; decode: (data: Hex) => unknown }> = {};

function coderOf(contract: keyof Abis, view: string): (typeof coders)[string] {
  const abi = (ABIS[contract] as Abi).filter(
    (item): item is AbiFunction => item.type === "function" && item.name === view,
  );
  const [item] = abi as [AbiFunction];
  const decode = resultDecoder(item);
  return {
    selector: toFunctionSelector(item),
    decode: (data) => decode(data) ?? decodeFunctionResult({ abi, functionName: view, data }),
  };
}

/** The contracts' state at one block. It is named by hash, so a reorg cannot mix two chains into one reading. */
export class ContractState {
  readonly #rpc: Rpc;
  readonly #addresses: Deployment["contracts"];
  readonly #call: ViewCaller;

  constructor({ rpc, views, deployment }: IndexerContext, block: BlockId) {
    this.#rpc = rpc;
    this.#addresses = deployment.contracts;
    this.#call = views.at(block.hash);
  }

  async counts(known: Counts): Promise<Counts> {
    const [replicas, dealRequests, requests, claims, bounties, jobs] = await Promise.all([
      this.#count("Replicas", known.replicas, this.#view("Replicas", "replicaCount", [])),
      this.#count("DealClient", known.dealRequests, this.#view("DealClient", "dealsLength", [])),
      this.#count("PinningRequests", known.requests, this.#view("PinningRequests", "requestCount", [])),
      this.#count("ReplicaBounties", known.claims, this.#view("ReplicaBounties", "claimCount", [])),
      this.#count("ReplicaBounties", known.bounties, this.#view("ReplicaBounties", "bountyCount", [])),
      this.#count("HoldfastJobs", known.jobs, this.#view("HoldfastJobs", "jobCount", [])),
    ]);
    return { replicas, dealRequests, requests, claims, bounties, jobs };
  }

  async replicas(id: number): Promise<Entities["replicas"]> {
    const replica = await this.#view("Replicas", "getReplica", [BigInt(id)]);
    return {
      id,
      root: toBuffer(replica.piece.root),
      size: clamp(replica.piece.size),
      provider: clamp(replica.provider),
      sector: clamp(replica.sector),
      endEpoch: clamp(replica.endEpoch),
      dealId: clamp(replica.dealId),
      state: enumName(REPLICA_STATES, replica.state) as ChainReplicaTable["state"],
      checkedAt: clamp(replica.checkedAt),
      provenEpochs: clamp(replica.provenEpochs),
    };
  }

  async dealRequests(position: number): Promise<Entities["dealRequests"]> {
    const id = await this.#view("DealClient", "requestIdAt", [BigInt(position - 1)]);
    const { funder, replicas, providers, closed, slots } = await this.#view("DealClient", "getRequestStatus", [id]);
    return {
      id,
      position,
      funder: lowerCase(funder),
      replicas,
      providers: providers.map(clamp),
      closed,
      slots: slots.map(({ dealId, provider, status }) => ({
        dealId: clamp(dealId),
        provider: clamp(provider),
        status: enumName(DEAL_STATUSES, status) as DealSlot["status"],
      })),
    };
  }

  async requests(id: number): Promise<Entities["requests"]> {
    const [{ requester, phase, createdAt, balance, terms }, slots] = await Promise.all([
      this.#view("PinningRequests", "getRequest", [BigInt(id)]),
      this.#view("PinningRequests", "getSlots", [BigInt(id)]),
    ]);
    return {
      id,
      requester: lowerCase(requester),
      oracle: lowerCase(terms.oracle),
      phase: enumName(REQUEST_PHASES, phase) as ChainRequestTable["phase"],
      createdAt: clamp(createdAt),
      balance: String(balance),
      cid: toBuffer(terms.cid),
      pieces: terms.pieces.map(({ root, size }) => ({ root, size: clamp(size) })),
      shardSize: clamp(terms.shardSize),
      replicas: terms.replicas,
      duration: clamp(terms.duration),
      rate: String(terms.rate),
      deadline: clamp(terms.deadline),
      repairThreshold: clamp(terms.repairThreshold),
      renewThreshold: clamp(terms.renewThreshold),
      origins: terms.origins.map(storableText),
      slots: slots.map(({ start, end, paidEpochs, holdings }) => ({
        start: clamp(start),
        end: clamp(end),
        paidEpochs: clamp(paidEpochs),
        holdings: holdings.map(({ replicaId, offset, since }) => ({
          replicaId: clamp(replicaId),
          offset: clamp(offset),
          since: clamp(since),
        })),
      })),
    };
  }

  async claims(id: number): Promise<ClaimRow> {
    return toClaimRow(toClaim(id, await this.#view("ReplicaBounties", "getClaim", [BigInt(id)])));
  }

  async bounties(id: number): Promise<BountyRow> {
    const [view, slots] = await Promise.all([
      this.#view("ReplicaBounties", "getBounty", [BigInt(id)]),
      this.#view("ReplicaBounties", "getSlots", [BigInt(id)]),
    ]);
    return toBountyRow(toBounty(id, view, slots));
  }

  async jobs(id: number): Promise<JobRow> {
    const [job, details] = await Promise.all([
      this.#view("HoldfastJobs", "getJob", [BigInt(id)]),
      this.#view("HoldfastJobs", "getDetails", [BigInt(id)]),
    ]);
    return toJobRow(id, job, details);
  }

  /** The first indexed blocks may come before a contract's deployment. */
  async #count(contract: keyof Abis, known: number, count: Promise<bigint>): Promise<number> {
    try {
      return clamp(await count);
    } catch (error) {
      const isAbsent = error instanceof HoldfastError && error.code === "no-contract";
      if (!isAbsent || known > 0) throw error;
      if ((await this.#rpc<Hex>("eth_getCode", this.#addresses[contract], "latest")) === "0x") throw error;
      return 0;
    }
  }

  async #view<Name extends keyof Abis, View extends ContractFunctionName<Abis[Name], "view">>(
    contract: Name,
    view: View,
    args: ContractFunctionArgs<Abis[Name], "view", View>,
  ): Promise<ContractFunctionReturnType<Abis[Name], "view", View>> {
    const to = this.#addresses[contract];
    const { selector, decode } = (coders[`${contract}.${view}`] ??= coderOf(contract, view));
    // Each of these views takes an ID, or nothing.
    const words = (args as (bigint | Hex)[]).map((id) => BigInt(id).toString(16).padStart(64, "0"));
    const data = await this.#call({ to, data: `${selector}${words.join("")}` });
    if (data === "0x") throw new HoldfastError("no-contract", `There is no ${contract} contract at ${to}.`);
    return decode(data) as ContractFunctionReturnType<Abis[Name], "view", View>;
  }
}

function toBuffer(hex: Hex): Buffer {
  return Buffer.from(hex.slice(2), "hex");
}

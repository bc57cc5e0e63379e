import { decodeEventLog, toEventSelector, type Abi, type AbiEvent, type Address, type Hex } from "viem";
import {
  dataDAOAbi,
  dealClientAbi,
  holdfastJobsAbi,
  pinningRequestsAbi,
  replicaBountiesAbi,
  replicasAbi,
} from "../chain/generated/abis.ts";
import type { ContractName } from "../store/tables/chain.ts";
import { plainDecoder, type PlainDecoder } from "./plain-events.ts";

/** What a contract emitted. */
export interface Emitted {
  epoch: number;
  contract: ContractName;
  name: string;
  args: Record<string, unknown>;
}

export interface ChainEvent extends Emitted {
  blockHash: Hex;
  transactionHash: Hex;
  transactionIndex: number;
  logIndex: number;
}

interface KnownEvent {
  event: AbiEvent;
  decodePlain?: PlainDecoder;
}

const EVENTS: Record<ContractName, Map<Hex, KnownEvent>> = {
  Replicas: bySelector(replicasAbi),
  DealClient: bySelector(dealClientAbi),
  PinningRequests: bySelector(pinningRequestsAbi),
  ReplicaBounties: bySelector(replicaBountiesAbi),
  HoldfastJobs: bySelector(holdfastJobsAbi),
  DataDAO: bySelector(dataDAOAbi),
};

function bySelector(abi: Abi): Map<Hex, KnownEvent> {
  const events = abi.filter((item) => item.type === "event");
  return new Map(events.map((event) => [toEventSelector(event), { event, decodePlain: plainDecoder(event) }]));
}

/** A log that the ABI does not describe is kept raw, under the name `Unknown`. */
export function decodeLog(contract: ContractName, topics: Hex[], data: Hex): Pick<Emitted, "name" | "args"> {
  const unknown = { name: "Unknown", args: { topics, data } };
  const [selector = "0x", ...indexed] = topics;
  const known = EVENTS[contract].get(selector);
  if (!known) return unknown;
  const { event, decodePlain } = known;
  const plain = decodePlain?.(indexed, data);
  if (plain) return { name: event.name, args: plain };
  try {
    const { args } = decodeEventLog({ abi: [event], topics: [selector, ...indexed], data });
    return { name: event.name, args: toJson(args ?? {}) as Emitted["args"] };
  } catch {
    return unknown;
  }
}

function toJson(value: unknown): unknown {
  if (typeof value === "bigint" || typeof value === "number") return String(value);
  if (typeof value === "string") return /^0x[\da-f]*$/i.test(value) ? value.toLowerCase() : storableText(value);
  if (Array.isArray(value)) return value.map(toJson);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, toJson(field)]));
}

export function lowerCase(address: Address): Address {
  return address.toLowerCase() as Address;
}

/** Postgres takes neither NUL nor half a surrogate pair. */
export function storableText(text: string): string {
  return text.toWellFormed().replaceAll("\0", "\uFFFD");
}

/** Some nodes count `logIndex` from zero in each transaction, so it orders nothing on its own. */
export function inChainOrder(a: ChainEvent, b: ChainEvent): number {
  return a.epoch - b.epoch || a.transactionIndex - b.transactionIndex || a.logIndex - b.logIndex;
}

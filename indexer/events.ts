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
import { eventDecoder } from "./abi-words.ts";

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
  decode: ReturnType<typeof eventDecoder>;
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
  return new Map(events.map((event) => [toEventSelector(event), { event, decode: eventDecoder(event) }]));
}

/** A log that the ABI does not describe is kept raw, under the name `Unknown`. */
export function decodeLog(contract: ContractName, topics: Hex[], data: Hex): Pick<Emitted, "name" | "args"> {
  const known = EVENTS[contract].get(topics[0] ?? "0x");
  const args = known && (known.decode(topics, data) ?? decodeOddLog(known.event, topics, data));
  if (!args) return { name: "Unknown", args: { topics, data } };
  return { name: known.event.name, args: toJson(args) as Emitted["args"] };
}

function decodeOddLog(event: AbiEvent, topics: Hex[], data: Hex): object | undefined {
  try {
    return decodeEventLog({ abi: [event], topics: topics as [Hex, ...Hex[]], data }).args ?? {};
  } catch {
    return undefined;
  }
}

function toJson(value: unknown): unknown {
  if (typeof value === "bigint" || typeof value === "number") return String(value);
  if (typeof value === "string") return /^0x[\da-f]*$/i.test(value) ? value.toLowerCase() : storableText(value);
  if (Array.isArray(value)) return value.map(toJson);
  if (typeof value !== "object" || value === null) return value;
  const fields: Record<string, unknown> = { ...value };
  for (const name in fields) fields[name] = toJson(fields[name]);
  return fields;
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

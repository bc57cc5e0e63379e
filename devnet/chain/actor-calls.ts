/** Call data for the simulated actors, and the meaning of what comes back. */
import { blake2b } from "@noble/hashes/blake2.js";
import { encode } from "cborg";
import {
  type Address,
  bytesToHex,
  concatBytes,
  decodeErrorResult,
  encodeFunctionData,
  type Hex,
  hexToBigInt,
  keccak256,
  type Log,
  parseAbi,
  parseEventLogs,
  stringToBytes,
} from "viem";
import { actorIdOf, delegatedAddress } from "../../formats/address.ts";
import { type ClientDealProposal, encodeClientDealProposal } from "../../formats/deals/proposal.ts";
import { addressRegistryAbi, marketActorAbi, minerActorAbi, powerActorAbi } from "../generated/abis.ts";
import { MARKET, maskedAddress, POWER, REGISTRY } from "./actors.ts";
import type { LogRecord } from "./records.ts";
import type { DirectSector } from "./types.ts";

export interface Call {
  to: Address;
  data?: Hex;
  value?: bigint;
}

export interface MinerDetails {
  owner: Address;
  worker: Address;
  controls?: Address[];
  sectorSize?: number;
  /** Bytes of power that the miner has before it proves any sector. */
  capacity?: bigint;
  peerId: Uint8Array;
  multiaddrs: Uint8Array[];
}

export const CBOR_CODEC = 0x51n;
export const CONTRACT_REVERTED = 33;
export const SECTOR_STATUS = { terminated: 0, active: 1, faulty: 2 } as const;

export const handlerAbi = parseAbi([
  "function handle_filecoin_method(uint64 method, uint64 codec, bytes params) returns (uint32, uint64, bytes)",
]);

/** FRC-0042. */
export function methodNumber(name: string): bigint {
  const digest = Buffer.from(blake2b(stringToBytes(`1|${name}`)));
  let offset = 0;
  while (digest[offset] === 0) offset += 4;
  return BigInt(digest.readUInt32BE(offset));
}

/** The actor ID that an address has on the local chain, once it exists there. */
export function derivedActorId(address: Uint8Array): number {
  return actorIdOf(address) ?? Number(2n ** 32n + (hexToBigInt(keccak256(address)) % (2n ** 48n - 2n ** 32n)));
}

function messageArguments(method: bigint, params: Uint8Array | undefined): [bigint, bigint, Hex] {
  return params ? [method, CBOR_CODEC, bytesToHex(params)] : [method, 0n, "0x"];
}

/** What stands in for a native message to a built-in actor. */
export function invokeCall(actor: Address, method: bigint, params?: Uint8Array, value?: bigint): Call {
  const args = messageArguments(method, params);
  return { to: actor, value, data: encodeFunctionData({ abi: marketActorAbi, functionName: "invoke", args }) };
}

/** How a native message reaches a contract. */
export function handlerCall(contract: Address, method: bigint, params?: Uint8Array, value?: bigint): Call {
  return { to: contract, value, data: encodeFunctionData({ abi: handlerAbi, args: messageArguments(method, params) }) };
}

/** The exit code in a built-in actor's revert data; undefined for any other data. */
export function abortCode(data: Hex): number | undefined {
  try {
    const error = decodeErrorResult({ abi: powerActorAbi, data });
    return error.errorName === "Abort" ? error.args[0] : undefined;
  } catch {
    return undefined;
  }
}

export function addBalanceCall(party: Uint8Array, value: bigint): Call {
  return invokeCall(MARKET, methodNumber("AddBalance"), encode(party), value);
}

export function publishCall(deals: ClientDealProposal[]): Call {
  // The header of an array of that length: as many one-byte zeros as there are deals, cut off again.
  const placeholder = encode([deals.map(() => 0)]);
  const header = placeholder.subarray(0, placeholder.length - deals.length);
  const params = concatBytes([header, ...deals.map(encodeClientDealProposal)]);
  return invokeCall(MARKET, methodNumber("PublishStorageDeals"), params);
}

/** Each deal's ID by its place in the batch, or undefined where it was dropped. */
export function publishedIds(logs: LogRecord[], batchSize: number): (number | undefined)[] {
  const ids = Array<number | undefined>(batchSize).fill(undefined);
  for (const { address, args } of parseEventLogs({
    abi: marketActorAbi,
    eventName: "DealPublished",
    logs: logs as unknown as Log[],
  })) {
    if (address === MARKET) ids[Number(args.position)] = Number(args.id);
  }
  return ids;
}

export function proveSectorCall(miner: number, dealIds: number[], expiration: number): Call {
  const args = [dealIds.map(BigInt), BigInt(expiration)] as const;
  return {
    to: maskedAddress(miner),
    data: encodeFunctionData({ abi: minerActorAbi, functionName: "proveSector", args }),
  };
}

export function proveDirectCall(miner: number, sector: DirectSector): Call {
  const { precommit, expiration, requireSuccess = true } = sector;
  const pieces = sector.pieces.map(({ root, size, notify, payload }) => ({
    root: bytesToHex(root),
    size: BigInt(size),
    notify: bytesToHex(notify ?? new Uint8Array()),
    payload: bytesToHex(payload ?? new Uint8Array()),
  }));
  const args = [precommit, pieces, BigInt(expiration), requireSuccess] as const;
  return {
    to: maskedAddress(miner),
    data: encodeFunctionData({ abi: minerActorAbi, functionName: "proveDirect", args }),
  };
}

export function provenSector(logs: LogRecord[]): number {
  return Number(
    parseEventLogs({ abi: minerActorAbi, eventName: "SectorActivated", logs: logs as unknown as Log[] })[0]?.args
      .sector,
  );
}

/** Makes an account's actor ID lead back to its address. */
export function rememberCall(account: Address): Call {
  const args = [bytesToHex(delegatedAddress(account))] as const;
  return { to: REGISTRY, data: encodeFunctionData({ abi: addressRegistryAbi, functionName: "remember", args }) };
}

/** What the admin sends, in this order, once the miner's code is in place. */
export function createMinerCalls(id: number, details: MinerDetails): Call[] {
  const { owner, worker, controls = [], sectorSize = 2 ** 35, capacity = 10n * 2n ** 40n } = details;
  const idOf = (account: Address): bigint => BigInt(derivedActorId(delegatedAddress(account)));
  const info = {
    owner: idOf(owner),
    worker: idOf(worker),
    controls: controls.map(idOf),
    sectorSize: BigInt(sectorSize),
    capacity,
    peerId: bytesToHex(details.peerId),
    multiaddrs: details.multiaddrs.map((each) => bytesToHex(each)),
  };
  const data = encodeFunctionData({ abi: powerActorAbi, functionName: "createMiner", args: [BigInt(id), info] });
  return [...[owner, worker, ...controls].map(rememberCall), { to: POWER, data }];
}

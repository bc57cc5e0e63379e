import { createPublicClient, http, type HttpTransport, type PublicClient } from "viem";
import { formatActorId, formatAddress, parseActorId } from "../formats/address.ts";
import { rpcErrorOf } from "./errors.ts";
import { loopbackFetch } from "./loopback.ts";
import { withoutSecrets } from "./rpc-secrets.ts";

/** A Filecoin node: viem's client for the `eth_` methods. The functions below add the `Filecoin.` ones. */
export type Lotus = PublicClient<HttpTransport, undefined>;

export interface LotusOptions {
  /** Sent as a bearer token. */
  token?: string;
  pollMs?: number;
  timeoutMs?: number;
  /** Sees each response before its body is read, and may throw. */
  onResponse?: (response: { status: number }) => void;
}

export interface MinerInfo {
  owner: number;
  peerId?: string;
  /** In binary form, as the miner wrote them: not necessarily valid. */
  multiaddrs: Uint8Array[];
  sectorSize: number;
}

export interface MarketDeal {
  pieceCid: string;
  pieceSize: number;
  provider: number;
  startEpoch: number;
  endEpoch: number;
  /** Absent until the deal is activated. */
  sector?: number;
}

/** Mainnet's list of miners is far longer than viem's default allows. */
const MAX_REPLY_BYTES = 256 * 1024 ** 2;

export function createLotus(rpcUrl: string, options: LotusOptions = {}): Lotus {
  const { token, pollMs, timeoutMs = 60_000, onResponse } = options;
  const headers: Record<string, string> = token === undefined ? {} : { authorization: `Bearer ${token}` };
  const transport = http(rpcUrl, {
    timeout: timeoutMs,
    retryCount: 0,
    maxResponseBodySize: MAX_REPLY_BYTES,
    fetchOptions: { headers },
    fetchFn: loopbackFetch(rpcUrl, MAX_REPLY_BYTES),
    onFetchResponse: onResponse,
  });
  return lotusOver(withoutSecrets(transport, rpcUrl, token), pollMs);
}

export function lotusOver(transport: HttpTransport, pollMs = 1000): Lotus {
  return createPublicClient({
    transport,
    pollingInterval: pollMs,
    cacheTime: 0,
    // Otherwise a contract's revert data could make us fetch a URL.
    ccipRead: false,
  });
}

/** Calls a method that viem has no type for. */
export async function callRpc<Result>(lotus: Lotus, method: string, params: unknown[]): Promise<Result> {
  const request = lotus.request as (call: { method: string; params: unknown[] }) => Promise<Result>;
  return request({ method, params });
}

/** The newest epoch whose messages have been executed. */
export async function latestEpoch(lotus: Lotus): Promise<number> {
  return Number(await lotus.getBlockNumber());
}

/** In attoFIL for each unit of gas. The premium is what the node suggests. */
export async function gasPrices(lotus: Lotus): Promise<{ baseFee: bigint; premium: bigint }> {
  const [block, premium] = await Promise.all([
    lotus.getBlock(),
    callRpc<string>(lotus, "eth_maxPriorityFeePerGas", []),
  ]);
  return { baseFee: block.baseFeePerGas ?? 0n, premium: BigInt(premium) };
}

export async function listMiners(lotus: Lotus): Promise<number[]> {
  const miners = await callRpc<string[] | null>(lotus, "Filecoin.StateListMiners", [null]);
  return (miners ?? []).map((miner) => parseActorId(miner));
}

/** The actors, miners and clients alike, that have anything in the market's escrow. */
export async function listMarketParticipants(lotus: Lotus): Promise<number[]> {
  const all = await callRpc<Record<string, { Escrow: string }>>(lotus, "Filecoin.StateMarketParticipants", [null]);
  return Object.entries(all).flatMap(([actor, { Escrow }]) => (BigInt(Escrow) > 0n ? [parseActorId(actor)] : []));
}

export async function minerInfo(lotus: Lotus, miner: number): Promise<MinerInfo> {
  const info = await callRpc<{ Owner: string; PeerId: string | null; Multiaddrs: string[] | null; SectorSize: number }>(
    lotus,
    "Filecoin.StateMinerInfo",
    [formatActorId(miner), null],
  );
  return {
    owner: parseActorId(info.Owner),
    peerId: info.PeerId ?? undefined,
    multiaddrs: (info.Multiaddrs ?? []).map((base64) => Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))),
    sectorSize: info.SectorSize,
  };
}

/** Undefined for a deal that is unknown or has left the market; Lotus does not tell the two apart. */
export async function marketDeal(lotus: Lotus, dealId: number): Promise<MarketDeal | undefined> {
  interface Reply {
    Proposal: { PieceCID: { "/": string }; PieceSize: number; Provider: string; StartEpoch: number; EndEpoch: number };
    State: { SectorNumber: number; SectorStartEpoch: number };
  }
  try {
    const { Proposal, State } = await callRpc<Reply>(lotus, "Filecoin.StateMarketStorageDeal", [dealId, null]);
    return {
      pieceCid: Proposal.PieceCID["/"],
      pieceSize: Proposal.PieceSize,
      provider: parseActorId(Proposal.Provider),
      startEpoch: Proposal.StartEpoch,
      endEpoch: Proposal.EndEpoch,
      sector: State.SectorStartEpoch < 0 ? undefined : State.SectorNumber,
    };
  } catch (error) {
    if (/deal \d+ not found/.test(rpcErrorOf(error)?.message ?? "")) return undefined;
    throw error;
  }
}

/** The least collateral that a provider must put up, with Lotus's margin of 10%. */
export async function minProviderCollateral(lotus: Lotus, pieceSize: number, verified: boolean): Promise<bigint> {
  const method = "Filecoin.StateDealProviderCollateralBounds";
  return BigInt((await callRpc<{ Min: string }>(lotus, method, [pieceSize, verified, null])).Min);
}

export async function marketBalance(lotus: Lotus, address: Uint8Array): Promise<{ escrow: bigint; locked: bigint }> {
  const { Escrow, Locked } = await callRpc<{ Escrow: string; Locked: string }>(lotus, "Filecoin.StateMarketBalance", [
    formatAddress(address),
    null,
  ]);
  return { escrow: BigInt(Escrow), locked: BigInt(Locked) };
}

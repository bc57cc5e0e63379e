import { type Multiaddr, multiaddr } from "@multiformats/multiaddr";
import { describeFailure, rpcErrorOf } from "../../chain/errors.ts";
import { type Lotus, type MinerInfo, minerInfo } from "../../chain/lotus.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { OracleContext } from "../context.ts";
import { recordPing, recordTerms } from "./pings.ts";
import type { KnownProvider, Provider } from "./rank.ts";
import { recordSample } from "./uptime.ts";
import { type Peer, pingPeer, queryAsk } from "./wire.ts";

export const NO_SUCH_MINER = /not found|miner actor|actor code/i;

const MAX_ADDRESSES = 16;

/** Where a miner says that it can be reached. */
export async function locateProvider(lotus: Lotus, id: number): Promise<Peer> {
  return peerOf(await minerInfo(lotus, id));
}

/**
 * Reads a provider's addresses from the chain, pings it and asks its terms, or says what went wrong.
 * A provider that has a ping already can skip it, when only its ask and its presence matter.
 */
export async function measureProvider(
  { lotus, host }: Pick<OracleContext, "lotus" | "host">,
  id: number,
  signal: AbortSignal,
  knownPingMs?: number,
): Promise<Omit<Provider, "id" | "sampledAt">> {
  const info = await minerInfo(lotus, id);
  const unknown = { pingMs: null, price: null, minPieceSize: null, maxPieceSize: null };
  let result: Pick<Provider, keyof typeof unknown | "problem">;
  try {
    const peer = peerOf(info);
    const pingMs = knownPingMs ?? (await pingPeer(host, peer, { signal }));
    const ask = await queryAsk(host, peer, id, { signal });
    if (!ask) throw new HoldfastError("no-ask", "The provider has no ask.");
    // No piece is larger than a sector, which also keeps a stranger's numbers within a column's range.
    const maxPieceSize = Math.min(ask.maxPieceSize, info.sectorSize);
    const minPieceSize = Math.min(ask.minPieceSize, 2 * info.sectorSize);
    result = { pingMs, price: String(ask.price), minPieceSize, maxPieceSize, problem: null };
  } catch (error) {
    if (signal.aborted || !(error instanceof HoldfastError)) throw error;
    result = { ...unknown, problem: error.message.replaceAll("\0", "") };
  }
  return { owner: info.owner, ...result };
}

/** Measures a provider from this node's site, and records the result. */
export async function sampleProvider(
  context: OracleContext,
  id: number,
  signal: AbortSignal,
  knownPingMs?: number,
): Promise<KnownProvider> {
  const row = await measureProvider(context, id, signal, knownPingMs).catch((error: unknown) => {
    // A node that is busy or away says nothing about the miner.
    if (!NO_SUCH_MINER.test(rpcErrorOf(error)?.message ?? "")) throw error;
    return { problem: describeFailure(error), pingMs: null };
  });
  if (knownPingMs !== undefined && row.problem === null) {
    // The ping may be another site's, so it is not kept as this one's.
    const { pingMs, problem, ...terms } = row;
    return { ...(await recordTerms(context.db, id, terms)), pingMs, problem };
  }
  const provider = await recordPing(context, id, row);
  await recordSample(context.db, id, context.node.site, row.problem === null);
  return provider;
}

function peerOf({ peerId, multiaddrs: written }: MinerInfo): Peer {
  const multiaddrs = written.slice(0, MAX_ADDRESSES).flatMap(parseAddress);
  if (peerId === undefined || multiaddrs.length === 0) {
    throw new HoldfastError("provider-unreachable", "The provider has no peer ID or no usable address on chain.");
  }
  return { peerId, multiaddrs };
}

function parseAddress(bytes: Uint8Array): Multiaddr[] {
  try {
    return [multiaddr(bytes)];
  } catch {
    return [];
  }
}

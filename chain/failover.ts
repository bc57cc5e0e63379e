import type { HttpTransport } from "viem";
import { createLotus, type Lotus, lotusOver } from "./lotus.ts";
import type { RpcAddress } from "./rpc-endpoint.ts";
import type { RpcCall } from "./rpc-faults.ts";
import { type PoolOptions, RpcPool, type RpcStatus } from "./rpc-pool.ts";

/** The preferred RPC, and those to use in its place, in order. */
export interface RpcEndpoint extends RpcAddress {
  fallbacks?: RpcAddress[];
}

const pools = new WeakMap<Lotus, RpcPool>();

/** A client that fails over. With one RPC there is nothing to choose, so calls go straight to it. */
export function connectRpc(rpc: RpcEndpoint, { pollMs, ...options }: PoolOptions & { pollMs?: number }): Lotus {
  const { url, token, fallbacks = [] } = rpc;
  const pool = new RpcPool([{ url, token }, ...fallbacks], options);
  const lotus =
    fallbacks.length === 0
      ? createLotus(url, { token, pollMs, timeoutMs: options.timeoutMs })
      : lotusOver(transportOf(pool), pollMs);
  pools.set(lotus, pool);
  return lotus;
}

/** It waits for a check that is due. Empty unless `connectRpc` made the client. */
export async function rpcStatus(lotus: Lotus): Promise<RpcStatus[]> {
  const pool = pools.get(lotus);
  await pool?.refresh();
  return pool?.status() ?? [];
}

/** Not viem's `custom`, which would wrap errors that are wrapped already. */
function transportOf(pool: RpcPool): HttpTransport {
  const request = ((call: RpcCall, options?: { signal?: AbortSignal }) =>
    pool.request(call, options?.signal)) as ReturnType<HttpTransport>["request"];
  return () => ({ config: { key: "failover", name: "Failover", type: "http", retryCount: 0, request }, request });
}

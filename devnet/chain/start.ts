import type { Logger } from "pino";
import { lotusMethods } from "../lotus/methods.ts";
import { RpcServer } from "../lotus/server.ts";
import { Clock, type Pace } from "./clock.ts";
import { chainControls } from "./controls.ts";
import { userAccounts } from "./keys.ts";
import { Miners } from "./miners.ts";
import { CHAIN_ID, DEFAULT_LIMITS, type Limits } from "./network.ts";
import { ChainNode } from "./node.ts";
import type { DevChain } from "./types.ts";

export interface ChainOptions extends Partial<Pace> {
  /** Holds all that the chain writes. A chain that is already there is resumed. */
  dir: string;
  /** 0 picks a free one. */
  port: number;
  log: Logger;
  limits?: Partial<Limits>;
  /** Whether clients in this process reach the RPC without a socket. */
  shortCut?: boolean;
}

export async function startChain(options: ChainOptions): Promise<DevChain> {
  const { dir, port, log, busyEpochMs = 100, idleEpochMs = 30_000, nullRoundInterval = 37, restFactor = 0 } = options;
  const server = await RpcServer.listen(port, log);
  const node = await ChainNode.open(dir, { ...DEFAULT_LIMITS, ...options.limits }, log).catch(async (error) => {
    await server.close();
    throw error;
  });
  const clock = new Clock(node, { busyEpochMs, idleEpochMs, nullRoundInterval, restFactor }, log);
  const controls = chainControls(node, clock);
  const miners = new Miners(node);
  server.serve({ ...lotusMethods(node), "Devnet.Advance": ([epochs]) => controls.advance(epochs as number) });
  if (options.shortCut) server.openShortCut();
  log.debug({ url: server.url, epoch: node.ledger.latest.number }, "Local chain started");

  let stopping: Promise<void> | undefined;
  async function stop(): Promise<void> {
    await clock.pause();
    await server.close();
    await node.stop();
  }

  return {
    ...controls,
    rpcUrl: server.url,
    chainId: CHAIN_ID,
    accounts: userAccounts(),
    registerMiner: (miner) => miners.register(miner),
    addRpcMethod: (name, handler) => server.serve({ [name]: (params) => handler(params) }),
    stop: () => (stopping ??= stop()),
  };
}

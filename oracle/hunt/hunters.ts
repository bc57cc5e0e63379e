import pLimit, { type LimitFunction } from "p-limit";
import type { Logger } from "pino";
import type { Chain } from "../../client/requests.ts";
import { keepPolling } from "../../indexer/polling.ts";
import type { AddressPolicy } from "../network/guard.ts";
import { createHost } from "../network/host.ts";
import { createHttpClient } from "../network/http.ts";
import { startRetriever } from "../retrieve/shard.ts";
import { Board } from "./board.ts";
import { startClaims } from "./claim.ts";
import { type Hunt, type HunterOptions, type HuntSettings, ownHoldings } from "./context.ts";
import { startRecoveries } from "./escrow.ts";
import { Jobs } from "./jobs.ts";
import { ownReservations, startSealing } from "./seal.ts";
import { startChecks, startClosings, startSettlements, startWithdrawal } from "./upkeep.ts";

export interface HuntersOptions extends Chain {
  chainId: number;
  hunters: HunterOptions[];
  settings: HuntSettings;
  /** Where seeds and other providers may be. */
  addresses: AddressPolicy;
  log: Logger;
}

export interface Hunters extends AsyncDisposable {
  /** Whether any has work in flight, or has yet to look at this epoch. */
  isBusy: (epoch: number) => boolean;
  /** Resolves once every hunter has looked at the chain as it is now, and has nothing in flight. */
  idle: () => Promise<void>;
}

/** Hunts for each of these providers, with one reading of the chain for all. */
export function startHunters({ hunters, addresses, ...common }: HuntersOptions): Hunters {
  const { lotus, settings, log } = common;
  const stopping = new AbortController();
  const { signal } = stopping;
  const board = new Board(common, settings.probeEpochs);
  const jobs = new Jobs(board, signal);
  const parts = new AsyncDisposableStack();
  // The provider's own address comes from its own miner actor, so it may be a private one.
  const policy = { ...addresses, allowPrivate: true };
  const host = lazily(async () => parts.adopt(await createHost({ policy }), async (each) => each.stop()));
  const http = lazily(() => parts.adopt(createHttpClient(policy), (each) => each.close()));
  const retriever = lazily(async () => parts.use(await startRetriever(lotus, addresses)));
  const wallets = new Map<string, LimitFunction>(hunters.map(({ account }) => [account.address, pLimit(1)]));
  const looks = hunters.map((hunter) => {
    const inTurn = wallets.get(hunter.account.address) ?? pLimit(1);
    return lookout({ ...common, ...hunter, signal, board, jobs, inTurn, host, http, retriever });
  });

  let quietAt = -1;
  const waiters = new Set<() => void>();
  async function round(): Promise<boolean> {
    // Only a round that begins with no job and starts none shows that nothing is left to do.
    const started = jobs.running() === 0 ? jobs.started : undefined;
    const waiting = started === undefined ? [] : [...waiters];
    await board.update(waiting.length > 0);
    const outcomes = await Promise.allSettled(looks.map((look) => look()));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    quietAt = jobs.started === started ? board.epoch : -1;
    if (quietAt >= 0) for (const resolve of waiting) if (waiters.delete(resolve)) resolve();
    return false;
  }
  const warning = "Cannot look for bounties; trying again";
  const running = keepPolling(round, { pollMs: settings.pollMs, stopping: signal, log, warning, onResult: () => {} });

  return {
    isBusy: (epoch) => quietAt < epoch || jobs.running() > 0,
    idle: () => (signal.aborted ? Promise.resolve() : new Promise((resolve) => waiters.add(resolve))),
    async [Symbol.asyncDispose]() {
      stopping.abort();
      await running;
      await jobs.finished();
      for (const resolve of waiters) resolve();
      await parts.disposeAsync();
    },
  };
}

/** One hunter's look at the board, which starts whatever is to be done. An unchanged board costs no call. */
function lookout(hunt: Hunt): () => Promise<void> {
  const { board, jobs, pieces, provider } = hunt;
  let mayBeOwed = true;
  let askedAt = 0;
  return async () => {
    if (hunt.isPaused?.()) return;
    startSealing(hunt);
    await Promise.all([startChecks(hunt), startClosings(hunt), startSettlements(hunt)]);
    startRecoveries(hunt);
    if (jobs.running(`${provider}/claim/`) === 0) {
      const needed = ownReservations(hunt).map(({ bounty }) => bounty.piece);
      await pieces.sweep(needed, board.epoch);
    }
    startClaims(hunt);

    const holds = ownHoldings(hunt).length > 0;
    const { version } = board;
    if (askedAt === version || !(mayBeOwed ||= holds)) return;
    mayBeOwed = (await startWithdrawal(hunt)) || holds;
    askedAt = version;
  };
}

/** So that a hunter that never meets a bounty opens no connection. */
function lazily<Value>(make: () => Value): () => Value {
  let made: Value | undefined;
  return () => (made ??= make());
}

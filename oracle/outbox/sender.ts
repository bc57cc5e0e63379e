import type { Logger } from "pino";
import type { Address, Hex, LocalAccount } from "viem";
import type { Lotus } from "../../chain/lotus.ts";
import { Blocks, type Block } from "../../indexer/blocks.ts";
import { keepPolling } from "../../indexer/polling.ts";
import { openRpc, requireChainId } from "../../indexer/rpc.ts";
import type { Database } from "../../store/database.ts";
import { type Lease, Standby } from "../../store/lease.ts";
import { admitQueued, type KnownGas } from "./admit.ts";
import { broadcast, bumpSlow, fillNonceGap, type Obstacles } from "./broadcast.ts";
import { NonceHistory } from "./nonce-history.ts";
import { nonceAt, type Pass } from "./pass.ts";
import { explainAll, listSent, readWorkload, type SentCall, type Workload } from "./records.ts";
import { confirmMined, FINALITY_EPOCHS, recordMined, reopenReorged } from "./track.ts";

export interface OutboxOptions {
  db: Database;
  lotus: Lotus;
  account: LocalAccount;
  chainId: number;
  confirmations: number;
  pollMs: number;
  /** The cap: no attempt offers more for a unit of gas. */
  maxFeePerGas: bigint;
  /** How long an attempt may wait before a dearer one replaces it. */
  bumpAfterEpochs: number;
  log: Logger;
  /** The ID of the node that this runs in. */
  node?: string;
}

export interface Outbox {
  stop(): Promise<void>;
}

/** With no call open, the node is asked only now and then, to notice a reorg. */
const IDLE_POLLS_PER_LOOK = 10;

export function signerLease(sender: Address): string {
  return `key ${sender.toLowerCase()}`;
}

/** Sends the account's queued calls until stopped, or stands by while another process does. */
export async function startOutbox(options: OutboxOptions): Promise<Outbox> {
  const { db, lotus, account, chainId, confirmations, pollMs, maxFeePerGas, bumpAfterEpochs, log } = options;
  const sender = account.address.toLowerCase() as Address;
  const stopping = new AbortController();
  const rpc = openRpc(lotus, stopping.signal);
  const blocks = new Blocks(rpc);
  const history = new NonceHistory(rpc, blocks, sender);
  const settings = { db, log, account, sender, chainId, confirmations, maxFeePerGas, bumpAfterEpochs };

  const accepted = new Set<Hex>();
  const knownGas: KnownGas = new Map();
  let obstacles: Obstacles = new Map();
  const standby = new Standby(db, signerLease(sender), options);
  let writer: Lease | undefined = await standby.hold();
  /** What the last poll saw, unless it failed. */
  let seen: { head: Block; minedNonce: number } | undefined;
  let idlePolls = 0;

  function isWorthLooking({ hasOpenCalls, lastEpoch }: Workload): boolean {
    if (hasOpenCalls) return true;
    const canBeReorged = lastEpoch !== null && lastEpoch >= (seen?.head.epoch ?? 0) - FINALITY_EPOCHS;
    return canBeReorged && idlePolls++ % IDLE_POLLS_PER_LOOK === 0;
  }

  async function poll(): Promise<boolean> {
    const held = await standby.hold();
    // Another node may have sent anything in between.
    if (held !== writer) seen = undefined;
    writer = held;
    if (!writer) return false;
    const workload = await readWorkload(db, sender);
    if (!isWorthLooking(workload)) return false;

    if (!seen) await requireChainId(rpc, chainId);
    const head = await blocks.head();
    const known = seen?.head.hash === head.hash ? seen : undefined;
    if (known && !workload.hasNewCalls) return false;
    const minedNonce = known?.minedNonce ?? (await nonceAt(rpc, sender, head));
    const pass: Pass = { ...settings, rpc, blocks, history, writer, head, minedNonce };

    if (!known) await onNewHead(pass);
    const hasAdmitted = await admitQueued(pass, await listInFlight(pass), { onlyNew: known !== undefined, knownGas });
    if (hasAdmitted || !known) await broadcast(pass, await listInFlight(pass), { accepted, obstacles });
    seen = { head, minedNonce };
    return false;
  }

  async function onNewHead(pass: Pass): Promise<void> {
    await reopenReorged(pass);
    await recordMined(pass);
    await confirmMined(pass);
    const inFlight = await listInFlight(pass);
    obstacles = await bumpSlow(pass, inFlight);
    await fillNonceGap(pass, inFlight);
  }

  const running = keepPolling(poll, {
    pollMs,
    stopping: stopping.signal,
    log,
    warning: "Cannot send calls; trying again",
    async onResult(failure) {
      await standby.review(failure !== undefined, "deals");
      if (failure === undefined) return;
      seen = undefined;
      // If the database is what failed, the log already says so.
      await writer?.write((trx) => explainAll(trx, sender, failure)).catch(() => undefined);
    },
  });

  return {
    async stop() {
      stopping.abort();
      await running;
      await standby.release();
    },
  };
}

async function listInFlight(pass: Pass): Promise<SentCall[]> {
  return (await listSent(pass)).filter(({ nonce }) => nonce >= pass.minedNonce);
}

// Gives IPFS peers whatever the retrieval can get.
import { createLibp2p } from "libp2p";
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { type HostOptions, libp2pOptions } from "../network/host.ts";
import type { Retrieval } from "../retrieve/retrieval.ts";
import { Ledger, type LedgerContext } from "./ledger.ts";
import { LIMITS, type Limits, Shares } from "./limits.ts";
import { BitswapNetwork } from "./network.ts";
import { Supply } from "./supply.ts";

export interface BitswapServerOptions extends HostOptions {
  retrieval: Retrieval;
  log: Logger;
  limits?: Partial<Limits>;
}

export interface BitswapServer {
  /** Each ends in the peer ID. */
  multiaddrs: string[];
  peerId: string;
  /** For a client on the same host. */
  network: BitswapNetwork;
  stop(): Promise<void>;
}

/** Starts a libp2p host with no discovery or routing. */
export async function startBitswapServer(options: BitswapServerOptions): Promise<BitswapServer> {
  const { retrieval, log } = options;
  const limits = { ...LIMITS, ...options.limits };
  const host = await createLibp2p({ ...libp2pOptions(options), start: false });
  const network = new BitswapNetwork(host, limits, log);
  const supply = new Supply(retrieval, limits);
  const context: LedgerContext = { supply, metrics: retrieval.metrics, places: new Shares(limits.wants), limits, log };
  const ledgers = new Map<string, Ledger>();
  let isStopping = false;

  network.onMessage((peer, message) => {
    if (message.entries.length === 0 && !message.full) return;
    // Nothing would remove the ledger of one that has left already.
    if (isStopping || !network.isConnected(peer)) return;
    const name = peer.toString();
    const ledger = ledgers.get(name) ?? new Ledger(context, name, network.senderTo(peer));
    ledgers.set(name, ledger);
    ledger.update(message);
  });
  network.onDisconnect((peer) => {
    ledgers.get(peer.toString())?.clear();
    ledgers.delete(peer.toString());
  });

  async function stop(): Promise<void> {
    isStopping = true;
    for (const ledger of ledgers.values()) ledger.clear();
    await host.stop();
  }

  try {
    await network.start();
  } catch (cause) {
    await stop();
    const reason = /EADDRINUSE/.test(String(cause)) ? "the port is in use" : describeError(cause);
    const message = `Cannot listen for IPFS peers on ${options.listen?.join(", ")}: ${reason}.`;
    throw new HoldfastError("listen-failed", message, { cause });
  }
  return { multiaddrs: host.getMultiaddrs().map(String), peerId: host.peerId.toString(), network, stop };
}

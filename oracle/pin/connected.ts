import { addAbortListener } from "node:events";
import type { PeerId } from "@libp2p/interface";
import type { CID } from "multiformats/cid";
import type { BitswapClient } from "./bitswap.ts";
import type { BlockSource } from "./source.ts";

const MAX_PEERS_ASKED = 32;

/**
 * Whoever is connected, as one source: a client that names no origin, but connects to a pin's delegate, is among them.
 * It has no name, since they are other people's peers and no failure may tell of them.
 */
export function connectedPeers(bitswap: BitswapClient): BlockSource {
  // Asked alone for as long as it delivers, so that blocks do not come many times over.
  let supplier: PeerId | undefined;

  async function firstToSend(peers: PeerId[], cid: CID, signal: AbortSignal): Promise<Uint8Array | undefined> {
    // The reason is not passed on, or a peer that only downloads would be hung up on as stalled.
    const asking = new AbortController();
    const listener = addAbortListener(signal, () => asking.abort());
    async function ask(peer: PeerId): Promise<Uint8Array> {
      const bytes = await bitswap.want(peer, cid, AbortSignal.any([asking.signal]));
      if (!bytes) throw new Error("It does not have the block.");
      supplier = peer;
      return bytes;
    }
    const bytes = await Promise.any(peers.map(ask)).catch(() => undefined);
    listener[Symbol.dispose]();
    asking.abort();
    return bytes;
  }

  return {
    name: "",
    concurrency: 16,
    async block(cid, signal) {
      const supplied = supplier && (await firstToSend([supplier], cid, signal));
      if (supplied) return supplied;
      supplier = undefined;
      signal.throwIfAborted();
      return firstToSend(bitswap.connectedPeers().slice(0, MAX_PEERS_ASKED), cid, signal);
    },
  };
}

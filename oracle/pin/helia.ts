import { withBitswap } from "@helia/bitswap";
import { withLibp2pLight } from "@helia/libp2p";
import { NotFoundError, type PeerId, type Startable } from "@libp2p/interface";
import { blake2b } from "@noble/hashes/blake2.js";
import { createHeliaLight, type HeliaInit } from "helia";
import type { CID } from "multiformats/cid";
import { from as createHasher } from "multiformats/hashes/hasher";
import type { MultihashHasher } from "multiformats/hashes/interface";
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import type { ContentStore } from "../../store/content/store.ts";
import { type Host, type HostOptions, libp2pOptions } from "../network/host.ts";

const BLAKE2B_BASE = 0xb200;

export interface Want {
  cid: CID;
  cancel: boolean;
}

/** A block, with a CID that Helia computed from its bytes; or word of whether the sender has one. */
export interface Answer {
  sender: PeerId;
  cid: CID;
  has: boolean;
  block?: Uint8Array;
}

export interface BitswapNode {
  host: Host;
  send(peer: PeerId, wants: Want[]): Promise<void>;
  onAnswer(listener: (answer: Answer) => void): void;
  stop(): Promise<void>;
}

/**
 * The parts of Helia's Bitswap below its public interface, which sends each want to every peer, waits for the slowest
 * and hides who said no. The version is pinned, and the tests fetch from a stock Helia node.
 */
interface Broker extends Startable {
  bitswap: {
    network: { sendMessage(peer: PeerId, message: object): Promise<void> };
    wantList: EventTarget;
  };
}

/** A Helia node with no discovery or routing, whose Bitswap serves the store's blocks. */
export async function startBitswapNode(store: ContentStore, options: HostOptions, log: Logger): Promise<BitswapNode> {
  const light = createHeliaLight({
    blockstore: readOnlyBlockstore(store, log),
    loadHasher: blake2bHasher,
    // Names are resolved by the host's transports, under the address policy.
    dns: { query: () => Promise.reject(new Error("Helia's own DNS is off.")) },
  });
  const helia = withBitswap(withLibp2pLight(light, libp2pOptions(options)));
  // Kept from Helia, which would otherwise answer a peer's request for a lost block by asking the network for it.
  const created = new Promise<Broker>((resolve) => {
    helia.addBlockBroker = (broker) => resolve(broker as unknown as Broker);
  });
  try {
    await helia.start();
  } catch (cause) {
    await helia.stop();
    const reason = /EADDRINUSE/.test(String(cause)) ? "the port is in use" : describeError(cause);
    const message = `Cannot listen for IPFS peers on ${options.listen?.join(", ")}: ${reason}.`;
    throw new HoldfastError("listen-failed", message, { cause });
  }

  const broker = await created;
  const { network, wantList } = broker.bitswap;
  return {
    host: helia.libp2p,
    send: (peer, wants) => network.sendMessage(peer, wantMessage(wants)),
    onAnswer: (listener) =>
      wantList.addEventListener("presence", (event) => listener((event as CustomEvent<Answer>).detail)),
    async stop() {
      await broker.stop();
      await helia.stop();
    },
  };
}

function wantMessage(wants: Want[]): object {
  const entries = wants.map(({ cid, cancel }): [string, object] => [
    cid.toString(),
    { cid: cid.bytes, cancel, priority: 1, wantType: "WantBlock", sendDontHave: true },
  ]);
  return { full: false, pendingBytes: 0, wantlist: new Map(entries), blocks: new Map(), blockPresences: new Map() };
}

/** All that Bitswap asks of a block store in order to serve it. */
function readOnlyBlockstore(store: ContentStore, log: Logger): HeliaInit["blockstore"] {
  // Any error but NotFoundError would make Bitswap drop the peer's other wants too.
  const asAbsent = (error: unknown): undefined =>
    void log.debug({ reason: describeError(error) }, "Cannot serve a block");
  return {
    has: async (cid: CID) => (await store.hasBlock(cid).catch(asAbsent)) ?? false,
    async *get(cid: CID) {
      const bytes = await store.getBlock(cid).catch(asAbsent);
      if (!bytes) throw new NotFoundError();
      yield bytes;
    },
  } as unknown as HeliaInit["blockstore"];
}

function blake2bHasher(code: number): MultihashHasher {
  const dkLen = code - BLAKE2B_BASE;
  if (dkLen < 1 || dkLen > 64) throw new Error(`Hash 0x${code.toString(16)} is not supported.`);
  return createHasher({ name: `blake2b-${dkLen * 8}`, code, encode: (bytes) => blake2b(bytes, { dkLen }) });
}

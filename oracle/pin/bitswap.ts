import { createHash } from "node:crypto";
import { addAbortListener } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { PeerId } from "@libp2p/interface";
import type { Multiaddr } from "@multiformats/multiaddr";
import { blake2b } from "@noble/hashes/blake2.js";
import type { CID } from "multiformats/cid";
import { create as createDigest } from "multiformats/hashes/digest";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { hashKey, keyOf } from "../../store/content/keys.ts";
import type { Entry, Message, UnnamedBlock } from "../bitswap/message.ts";
import type { BitswapNetwork } from "../bitswap/network.ts";
import type { Sender } from "../bitswap/sender.ts";
import { type AddressPolicy, multiaddrRefusal } from "../network/guard.ts";
import { StalledError } from "./allowance.ts";
import type { BlockSource } from "./source.ts";

type Waiter = PromiseWithResolvers<Uint8Array | undefined>;

const SHA2_256 = 0x12;
const BLAKE2B_BASE = 0xb200;
const MOST_WANTS_PER_MESSAGE = 1024;

/** Asks chosen peers for blocks, so that one peer's silence costs nothing to those who wait on another. */
export class BitswapClient {
  readonly #network: BitswapNetwork;
  readonly #policy: AddressPolicy;
  readonly #exchanges = new Map<string, Exchange>();

  constructor(network: BitswapNetwork, policy: AddressPolicy) {
    this.#network = network;
    this.#policy = policy;
    network.onMessage((peer, message) => this.#exchanges.get(peer.toString())?.hear(message));
    network.onDisconnect((peer) => {
      this.#exchanges.get(peer.toString())?.fail(new HoldfastError("peer-failed", "It hung up."));
      this.#exchanges.delete(peer.toString());
    });
  }

  /** Each address must end in the peer's ID, which the handshake then proves. */
  source(peer: PeerId, addresses: Multiaddr[]): BlockSource {
    return {
      name: String(addresses[0]),
      concurrency: 16,
      connect: (signal) => this.#connect(peer, addresses, signal),
      block: (cid, signal) => this.want(peer, cid, signal),
    };
  }

  /** The latest to connect come first. */
  connectedPeers(): PeerId[] {
    const latestFirst = this.#network.host.getConnections().toSorted((a, b) => b.timeline.open - a.timeline.open);
    return [...new Map(latestFirst.map(({ remotePeer }) => [remotePeer.toString(), remotePeer])).values()];
  }

  /** Undefined if the peer says that it does not have the block. */
  async want(peer: PeerId, cid: CID, signal: AbortSignal): Promise<Uint8Array | undefined> {
    return this.#exchangeWith(peer).want(cid, signal);
  }

  /** A connection that the peer has made, or makes meanwhile, serves as well: it may be behind a NAT. */
  async #connect(peer: PeerId, addresses: Multiaddr[], signal: AbortSignal): Promise<void> {
    const { host } = this.#network;
    if (this.#network.isConnected(peer)) return;
    const refusals = addresses.map((address) => multiaddrRefusal(address, this.#policy));
    const allowed = addresses.filter((_, index) => refusals[index] === undefined);
    if (allowed.length === 0) throw new HoldfastError("unusable-origin", `Refused: ${refusals[0]}.`);

    const arrival = Promise.withResolvers<void>();
    const onConnect = ({ detail }: CustomEvent<PeerId>): void => void (detail.equals(peer) && arrival.resolve());
    host.addEventListener("peer:connect", onConnect);
    try {
      await Promise.race([host.dial(allowed, { signal }), arrival.promise]);
    } catch (cause) {
      const reason = describeError(cause instanceof AggregateError ? cause.errors[0] : cause);
      throw new HoldfastError("peer-failed", `Could not connect: ${reason}.`, { cause });
    } finally {
      host.removeEventListener("peer:connect", onConnect);
    }
  }

  #exchangeWith(peer: PeerId): Exchange {
    if (this.#network.host.getConnections(peer).length === 0) throw new HoldfastError("peer-failed", "It hung up.");
    const exchange = this.#exchanges.get(peer.toString()) ?? new Exchange(this.#network, peer);
    this.#exchanges.set(peer.toString(), exchange);
    return exchange;
  }
}

/** What all pins want from one connected peer. */
class Exchange {
  readonly #network: BitswapNetwork;
  readonly #peer: PeerId;
  readonly #sender: Sender;
  /** By multihash, with the CID under which it was asked for. */
  readonly #wants = new Map<string, { cid: CID; waiters: Set<Waiter> }>();
  readonly #outbox: Entry[] = [];
  #isSending = false;
  #answers = 0;

  constructor(network: BitswapNetwork, peer: PeerId) {
    this.#network = network;
    this.#peer = peer;
    this.#sender = network.senderTo(peer);
  }

  async want(cid: CID, signal: AbortSignal): Promise<Uint8Array | undefined> {
    signal.throwIfAborted();
    const key = hashKey(cid);
    const waiter: Waiter = Promise.withResolvers();
    const want = this.#wants.get(key) ?? { cid, waiters: new Set() };
    const waiters = want.waiters.add(waiter);
    this.#wants.set(key, want);
    if (waiters.size === 1) this.#post({ cid, cancel: false });

    const answersBefore = this.#answers;
    const listener = addAbortListener(signal, () => waiter.reject(signal.reason));
    try {
      return await waiter.promise;
    } catch (error) {
      // The connection may have died unnoticed, and would then be used for every later attempt.
      if (error instanceof StalledError && this.#answers === answersBefore) {
        for (const connection of this.#network.host.getConnections(this.#peer)) connection.abort(error);
      }
      throw error;
    } finally {
      listener[Symbol.dispose]();
      waiters.delete(waiter);
      if (waiters.size === 0) {
        this.#wants.delete(key);
        // Even once answered: a peer that remembers a want ignores the next one for that block.
        this.#post({ cid: want.cid, cancel: true });
      }
    }
  }

  /** A block that nobody waits for is dropped. */
  hear({ blocks, presences }: Message<UnnamedBlock>): void {
    if (this.#wants.size === 0) return;
    this.#answers += blocks.length + presences.length;
    const waitersFor = (multihash?: Uint8Array): Iterable<Waiter> =>
      (multihash && this.#wants.get(keyOf(multihash))?.waiters) ?? [];
    for (const block of blocks) {
      // Copied, or each block would keep its whole message in memory.
      for (const waiter of waitersFor(multihashOf(block))) waiter.resolve(Buffer.from(block.bytes));
    }
    for (const { cid, has } of presences) {
      if (!has) for (const waiter of waitersFor(cid.multihash.bytes)) waiter.resolve(undefined);
    }
  }

  fail(error: Error): void {
    for (const { waiters } of this.#wants.values()) for (const waiter of waiters) waiter.reject(error);
  }

  #post(entry: Pick<Entry, "cid" | "cancel">): void {
    this.#outbox.push({ ...entry, priority: 1, type: "block", sendDontHave: true });
    if (!this.#isSending) void this.#sendAll();
  }

  async #sendAll(): Promise<void> {
    this.#isSending = true;
    await nextTurn();
    while (this.#outbox.length > 0) {
      await this.#sender.send({ entries: this.#takeMessage() }).catch((cause: unknown) => {
        this.fail(new HoldfastError("peer-failed", `Bitswap failed: ${describeError(cause)}.`, { cause }));
      });
    }
    this.#isSending = false;
  }

  /** Stops before a block's second mention, since one message cannot say in which order to want and to cancel. */
  #takeMessage(): Entry[] {
    const mentioned = new Set<string>();
    const repeat = this.#outbox.findIndex(({ cid }) => mentioned.size === mentioned.add(hashKey(cid)).size);
    return this.#outbox.splice(0, Math.min(repeat < 0 ? Infinity : repeat, MOST_WANTS_PER_MESSAGE));
  }
}

/** Undefined for a hash function that no wanted block can have. */
function multihashOf({ hashCode, digestLength, bytes }: UnnamedBlock): Uint8Array | undefined {
  const dkLen = hashCode - BLAKE2B_BASE;
  if (hashCode !== SHA2_256 && (dkLen < 1 || dkLen > 64)) return undefined;
  const digest = hashCode === SHA2_256 ? createHash("sha256").update(bytes).digest() : blake2b(bytes, { dkLen });
  return createDigest(hashCode, digest.subarray(0, digestLength)).bytes;
}

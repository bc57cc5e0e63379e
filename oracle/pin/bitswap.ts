import { addAbortListener } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { PeerId } from "@libp2p/interface";
import type { Multiaddr } from "@multiformats/multiaddr";
import type { CID } from "multiformats/cid";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { keyOf } from "../../store/content/keys.ts";
import { type AddressPolicy, multiaddrRefusal } from "../network/guard.ts";
import { StalledError } from "./allowance.ts";
import type { Answer, BitswapNode, Want } from "./helia.ts";
import type { BlockSource } from "./source.ts";

type Waiter = PromiseWithResolvers<Uint8Array | undefined>;

/** Asks chosen peers for blocks, so that one peer's silence costs nothing to those who wait on another. */
export class BitswapClient {
  readonly #node: BitswapNode;
  readonly #policy: AddressPolicy;
  readonly #exchanges = new Map<string, Exchange>();

  constructor(node: BitswapNode, policy: AddressPolicy) {
    this.#node = node;
    this.#policy = policy;
    node.onAnswer((answer) => this.#exchanges.get(answer.sender.toString())?.hear(answer));
    node.host.addEventListener("peer:disconnect", ({ detail: peer }) => {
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
    const latestFirst = this.#node.host.getConnections().toSorted((a, b) => b.timeline.open - a.timeline.open);
    return [...new Map(latestFirst.map(({ remotePeer }) => [remotePeer.toString(), remotePeer])).values()];
  }

  /** Undefined if the peer says that it does not have the block. */
  async want(peer: PeerId, cid: CID, signal: AbortSignal): Promise<Uint8Array | undefined> {
    return this.#exchangeWith(peer).want(cid, signal);
  }

  /** A connection that the peer has made, or makes meanwhile, serves as well: it may be behind a NAT. */
  async #connect(peer: PeerId, addresses: Multiaddr[], signal: AbortSignal): Promise<void> {
    const { host } = this.#node;
    const isConnected = (): boolean => host.getConnections(peer).some(({ status }) => status === "open");
    if (isConnected()) return;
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
    if (this.#node.host.getConnections(peer).length === 0) throw new HoldfastError("peer-failed", "It hung up.");
    const exchange = this.#exchanges.get(peer.toString()) ?? new Exchange(this.#node, peer);
    this.#exchanges.set(peer.toString(), exchange);
    return exchange;
  }
}

/** What all pins want from one connected peer. */
class Exchange {
  readonly #node: BitswapNode;
  readonly #peer: PeerId;
  /** By multihash. */
  readonly #waiters = new Map<string, Set<Waiter>>();
  readonly #outbox: Want[] = [];
  #isSending = false;
  #answers = 0;

  constructor(node: BitswapNode, peer: PeerId) {
    this.#node = node;
    this.#peer = peer;
  }

  async want(cid: CID, signal: AbortSignal): Promise<Uint8Array | undefined> {
    signal.throwIfAborted();
    const key = keyOf(cid.multihash.bytes);
    const waiter: Waiter = Promise.withResolvers();
    const waiters = this.#waiters.get(key) ?? new Set();
    this.#waiters.set(key, waiters.add(waiter));
    if (waiters.size === 1) this.#post({ cid, cancel: false });

    const answersBefore = this.#answers;
    const listener = addAbortListener(signal, () => waiter.reject(signal.reason));
    try {
      return await waiter.promise;
    } catch (error) {
      // The connection may have died unnoticed, and would then be used for every later attempt.
      if (error instanceof StalledError && this.#answers === answersBefore) {
        for (const connection of this.#node.host.getConnections(this.#peer)) connection.abort(error);
      }
      throw error;
    } finally {
      listener[Symbol.dispose]();
      waiters.delete(waiter);
      if (waiters.size === 0) {
        this.#waiters.delete(key);
        // Even once answered: a peer that remembers a want ignores the next one for that block.
        this.#post({ cid, cancel: true });
      }
    }
  }

  hear({ cid, has, block }: Answer): void {
    this.#answers++;
    if (has && !block) return;
    // Copied, or each block would keep its whole message in memory.
    for (const waiter of this.#waiters.get(keyOf(cid.multihash.bytes)) ?? [])
      waiter.resolve(block && Buffer.from(block));
  }

  fail(error: Error): void {
    for (const waiters of this.#waiters.values()) for (const waiter of waiters) waiter.reject(error);
  }

  #post(want: Want): void {
    this.#outbox.push(want);
    if (!this.#isSending) void this.#sendAll();
  }

  async #sendAll(): Promise<void> {
    this.#isSending = true;
    await nextTurn();
    while (this.#outbox.length > 0) {
      const wants = this.#takeMessage();
      // Sending would dial again, if only to cancel.
      if (this.#node.host.getConnections(this.#peer).length === 0) continue;
      await this.#node.send(this.#peer, wants).catch((cause: unknown) => {
        this.fail(new HoldfastError("peer-failed", `Bitswap failed: ${describeError(cause)}.`, { cause }));
      });
    }
    this.#isSending = false;
  }

  /** Stops before a block's second mention, since one message cannot say in which order to want and to cancel. */
  #takeMessage(): Want[] {
    const mentioned = new Set<string>();
    const repeat = this.#outbox.findIndex(
      ({ cid }) => mentioned.size === mentioned.add(keyOf(cid.multihash.bytes)).size,
    );
    return this.#outbox.splice(0, repeat < 0 ? Infinity : repeat);
  }
}

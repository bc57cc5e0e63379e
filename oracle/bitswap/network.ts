// Carries Bitswap messages to and from the peers of one libp2p host.
import type { PeerId, Stream } from "@libp2p/interface";
import type { Logger } from "pino";
import { describeError } from "../../formats/errors.ts";
import type { Host } from "../network/host.ts";
import { FrameReader } from "./frames.ts";
import { type Limits, Shares } from "./limits.ts";
import { decodeMessage, malformed, type Message, PROTOCOLS, type UnnamedBlock } from "./message.ts";
import { Sender } from "./sender.ts";

type Listener = (peer: PeerId, message: Message<UnnamedBlock>) => void;

/** For each connection and version. Kubo and Helia open a stream for each answer. */
const STREAM_LIMITS = { maxInboundStreams: 512, maxOutboundStreams: 512 };

export class BitswapNetwork {
  readonly host: Host;
  readonly #limits: Limits;
  readonly #log: Logger;
  readonly #arriving: Shares;
  readonly #listeners: Listener[] = [];

  constructor(host: Host, limits: Limits, log: Logger) {
    this.host = host;
    this.#limits = limits;
    this.#log = log;
    this.#arriving = new Shares(limits.arriving);
  }

  async start(): Promise<void> {
    await this.host.handle(PROTOCOLS, (stream, { remotePeer }) => this.#read(stream, remotePeer), STREAM_LIMITS);
    await this.host.start();
  }

  onMessage(listener: Listener): void {
    this.#listeners.push(listener);
  }

  onDisconnect(listener: (peer: PeerId) => void): void {
    this.host.addEventListener("peer:disconnect", ({ detail }) => listener(detail));
  }

  isConnected(peer: PeerId): boolean {
    return this.host.getConnections(peer).some(({ status }) => status === "open");
  }

  /** Each has a stream of its own, so that wants do not queue behind blocks. */
  senderTo(peer: PeerId): Sender {
    return new Sender(this.host, peer, this.#limits.sendMs);
  }

  /** By events, since the stream's iterator would queue whatever arrives. */
  async #read(stream: Stream, peer: PeerId): Promise<void> {
    const name = peer.toString();
    const reset = (error: Error): void => {
      this.#log.debug({ peer: name, reason: describeError(error) }, "Reset a Bitswap stream");
      stream.abort(error);
    };
    const frames = new FrameReader((length) => {
      if (!this.#arriving.take(name, length)) throw malformed("comes while too many others are unfinished");
      const timer = setTimeout(() => reset(malformed("was not finished in time")), this.#limits.arrivalMs).unref();
      return {
        [Symbol.dispose]: () => {
          clearTimeout(timer);
          this.#arriving.giveBack(name, length);
        },
      };
    });
    stream.addEventListener("end", () => frames[Symbol.dispose]());
    stream.addEventListener("message", ({ data }) => {
      try {
        for (const chunk of data instanceof Uint8Array ? [data] : data) {
          for (const frame of frames.read(chunk)) {
            const message = decodeMessage(frame);
            for (const listener of this.#listeners) listener(peer, message);
          }
        }
      } catch (error) {
        reset(error as Error);
      }
    });
    // Answers go on a stream that the node opens.
    await stream.close();
  }
}

import { once } from "node:events";
import type { LookupFunction } from "node:net";
import { type Identify, identify } from "@libp2p/identify";
import type { AbortOptions, Libp2p, PrivateKey } from "@libp2p/interface";
import { noise } from "@libp2p/noise";
import { type Ping, ping } from "@libp2p/ping";
import { tcp, type TCPSocketOptions } from "@libp2p/tcp";
import { webSockets } from "@libp2p/websockets";
import { yamux } from "@libp2p/yamux";
import type { Multiaddr } from "@multiformats/multiaddr";
import { multiaddrToUri } from "@multiformats/multiaddr-to-uri";
import { createLibp2p, type Libp2pOptions } from "libp2p";
import { WebSocket } from "ws";
import { guardedDnsaddr, guardedLookup, type NameResolver } from "./dns.ts";
import { type AddressPolicy, addressRefused, hostRefusal, multiaddrRefusal } from "./guard.ts";

const MAX_WEBSOCKET_FRAME = 4 << 20;
const ABNORMAL_CLOSURE = 1006;

export type HostServices = { identify: Identify; ping: Ping };
export type Host = Libp2p<HostServices>;

export interface HostOptions {
  policy: AddressPolicy;
  /** A new one is made if none is given. */
  privateKey?: PrivateKey;
  /** Multiaddrs. With none, the host only dials. */
  listen?: string[];
  resolver?: NameResolver;
}

/** A libp2p node that connects only where it is told to and the policy allows: no discovery, DHT or bootstrap. */
export function libp2pOptions({ policy, privateKey, listen = [], resolver }: HostOptions): Libp2pOptions<HostServices> {
  const lookup = guardedLookup(policy, resolver);
  return {
    privateKey,
    addresses: { listen },
    // The transport hands `dialOpts` to net.connect as they are.
    transports: [tcp({ dialOpts: { lookup } as TCPSocketOptions }), guardedWebSockets(policy, lookup)],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    connectionGater: { denyDialMultiaddr: (address) => multiaddrRefusal(address, policy) !== undefined },
    connectionManager: { resolvers: { dnsaddr: guardedDnsaddr(policy, resolver) } },
    // The monitor's pings would compete with ours for the peer's two ping streams, and it hangs up when one is refused.
    connectionMonitor: { enabled: false },
    // A ping stream counts until the peer has closed its side too, by which time the next may be open.
    services: { identify: identify(), ping: ping({ maxOutboundStreams: 4 }) },
  };
}

export function createHost(options: HostOptions): Promise<Host> {
  return createLibp2p(libp2pOptions(options));
}

/** The stock transport opens the global WebSocket, which resolves names out of our sight, so that step is replaced. */
function guardedWebSockets(policy: AddressPolicy, lookup: LookupFunction): ReturnType<typeof webSockets> {
  async function _connect(address: Multiaddr, { signal }: AbortOptions): Promise<WebSocket> {
    const url = new URL(multiaddrToUri(address));
    const refusal = hostRefusal(url.hostname, policy);
    if (refusal) throw addressRefused(url.host, refusal);

    const socket = new TransportSocket(url, { lookup, perMessageDeflate: false, maxPayload: MAX_WEBSOCKET_FRAME });
    socket.binaryType = "arraybuffer";
    // Every error is followed by a close event, which the transport handles.
    socket.on("error", () => undefined);
    try {
      await once(socket, "open", { signal });
      return socket;
    } catch (error) {
      socket.terminate();
      throw error;
    }
  }
  return (components) => Object.assign(webSockets()(components), { _connect });
}

/** libp2p resets a connection with a close code that may not be sent, which would throw and leave the socket open. */
class TransportSocket extends WebSocket {
  override close(code?: number, reason?: string | Buffer): void {
    if (code === ABNORMAL_CLOSURE) this.terminate();
    else super.close(code, reason);
  }
}

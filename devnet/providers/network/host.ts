import { identify } from "@libp2p/identify";
import type { Libp2p, PrivateKey, Stream } from "@libp2p/interface";
import { noise } from "@libp2p/noise";
import { ping } from "@libp2p/ping";
import { tcp } from "@libp2p/tcp";
import { webSockets } from "@libp2p/websockets";
import { yamux } from "@libp2p/yamux";
import type { Multiaddr } from "@multiformats/multiaddr";
import { createLibp2p } from "libp2p";
import { encodeTransports, PROTOCOLS } from "../../../formats/deals/messages.ts";
import { readCborItem, resetOnAbort } from "../../../oracle/network/streams.ts";
import type { ProviderContext } from "../context.ts";
import type { Answer, Desk } from "../market/desk.ts";
import { LOOPBACK } from "./relay.ts";

const READ_TIMEOUT_MS = 10_000;
const AGENTS = { boost: "boost-2.5.2+simulated", curio: "curio-1.28.4+simulated" };
/** Every client comes from loopback, so limits meant for one remote address would apply to all of them together. */
const MAX_NEW_CONNECTIONS = 1000;

export interface PublicAddresses {
  libp2p: Multiaddr;
  http: Multiaddr;
}

/** The provider's libp2p node. It listens on a port that only the relay knows, and dials nobody. */
export async function startHost(
  { settings, log }: ProviderContext,
  privateKey: PrivateKey,
  addresses: PublicAddresses,
  desk: Desk,
): Promise<{ host: Libp2p; port: number }> {
  const isBoost = settings.kind === "boost";
  let port = 0;
  const host = await createLibp2p({
    privateKey,
    nodeInfo: { userAgent: AGENTS[settings.kind] },
    addresses: {
      listen: [`/ip4/${LOOPBACK}/tcp/0${isBoost ? "" : "/ws"}`],
      announceFilter: ([own]) => {
        port ||= Number(own?.getComponents().find(({ name }) => name === "tcp")?.value ?? 0);
        return [addresses.libp2p];
      },
    },
    transports: [isBoost ? tcp() : webSockets()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux({ enableKeepAlive: false })],
    connectionGater: { denyDialMultiaddr: () => true },
    connectionManager: {
      inboundConnectionThreshold: MAX_NEW_CONNECTIONS,
      maxIncomingPendingConnections: MAX_NEW_CONNECTIONS,
    },
    connectionMonitor: { enabled: false },
    services: { identify: identify(), ping: ping() },
  });
  // libp2p shows its listening address only to the filter above, which this call runs.
  host.getMultiaddrs();

  const serve = (answer: Answer) => async (stream: Stream) => {
    try {
      const request = await readRequest(stream);
      if (request) stream.send(await answer(request));
    } catch (error) {
      log.debug({ err: error, protocol: stream.protocol }, "Closing a stream without a reply");
    }
    await stream.close();
  };
  const transports = encodeTransports([
    { name: "libp2p", addresses: [addresses.libp2p.bytes] },
    { name: "http", addresses: [addresses.http.bytes] },
  ]);

  await host.handle(PROTOCOLS.ask, serve(desk.ask));
  if (settings.mk12) await host.handle([PROTOCOLS.deal, PROTOCOLS.olderDeal], serve(desk.deal));
  await host.handle(PROTOCOLS.status, serve(desk.status));
  await host.handle(PROTOCOLS.transports, (stream) => {
    stream.send(transports);
    return stream.close();
  });
  return { host, port };
}

async function readRequest(stream: Stream): Promise<Uint8Array | undefined> {
  const deadline = resetOnAbort(stream, AbortSignal.timeout(READ_TIMEOUT_MS));
  return readCborItem(stream).finally(() => deadline[Symbol.dispose]());
}

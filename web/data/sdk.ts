import { useCallback } from "react";
import { type Config, useConfig } from "wagmi";
import { getConnection } from "wagmi/actions";
import { type Eip1193Provider, type Holdfast, HoldfastError } from "../../client/index.ts";
import type { ConnectSettings } from "../../client/sdk/connection.ts";
import { nearest } from "./nearest.ts";
import { LOCAL_CHAIN_ID } from "./network.ts";
import { currentSession, type Session } from "./session.ts";

/** The local chain mines a message within this time. */
const LOCAL_POLL_MS = 250;

const connections = new WeakMap<Session, Promise<Holdfast>>();

/** Opens the SDK with whichever key and wallet are in use when it is called. */
export function useSdk(): () => Promise<Holdfast> {
  const config = useConfig();
  return useCallback(() => {
    const session = currentSession();
    const known = connections.get(session);
    if (known) return known;
    const connecting = connectAs(session, config);
    connections.set(session, connecting);
    connecting.catch(() => connections.delete(session));
    return connecting;
  }, [config]);
}

async function connectAs(session: Session, config: Config): Promise<Holdfast> {
  const [{ connect }, { ANYWHERE }] = await Promise.all([
    import("../../client/sdk/connect.ts"),
    import("../../client/sdk/platform.ts"),
  ]);
  return connect(ANYWHERE, settingsOf(session, config));
}

/** What the SDK connects with, also for a page that needs client's own callers. */
export function settingsOf({ token, project }: Session, config: Config): ConnectSettings {
  const wallet: Eip1193Provider = {
    async request(call: { method: string }) {
      const { connector, address } = getConnection(config);
      if (!connector || !address) throw new HoldfastError("no-wallet", "None is connected.");
      // The account that the page shows is the one that pays.
      if (call.method === "eth_accounts") return [address];
      return ((await connector.getProvider()) as Eip1193Provider).request(call);
    },
  };
  const pollMs = config.chains[0].id === LOCAL_CHAIN_ID ? LOCAL_POLL_MS : undefined;
  return { node: location.origin, token, project, wallet, pollMs, uploads: nearest };
}

import { QueryClientProvider } from "@tanstack/react-query";
import { Unplug } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { type Config, WagmiProvider } from "wagmi";
import { explain } from "../data/explain.ts";
import { paceQueries, queryClient, useLiveUpdates } from "../data/live.ts";
import { loadNetwork, type Network, NetworkContext } from "../data/network.ts";
import { toast } from "../data/notices.ts";
import { signIn, takeLinkToken } from "../data/session.ts";
import { walletConfig } from "../data/wallet.ts";
import { Empty } from "../ui/states.tsx";
import { Boundary } from "./boundary.tsx";
import { Layout } from "./layout.tsx";
import { Logo } from "./logo.tsx";
import { Routes } from "./routes.tsx";

interface Started {
  network: Network;
  wallets: Config;
}

const RETRY_MS = 2000;
const firstLinkToken = takeLinkToken();
let starting: Promise<Started> | undefined;

/** Only on the local network: elsewhere a stranger's link could send the visitor's uploads to the stranger's project. */
async function followLink({ local }: Network, token: string | undefined): Promise<void> {
  if (!token || !local) return;
  await signIn(token).catch((error: unknown) => toast(`The link did not sign you in. ${explain(error)}`, "bad"));
}

async function start(): Promise<Started> {
  const network = await loadNetwork();
  paceQueries(network);
  await followLink(network, firstLinkToken);
  addEventListener("hashchange", () => void followLink(network, takeLinkToken()));
  return { network, wallets: walletConfig(network) };
}

export function App(): ReactNode {
  const [started, setStarted] = useState<Started>();
  const [failure, setFailure] = useState<{ error: unknown }>();
  useEffect(() => {
    const attempt = (): void =>
      void (starting ??= start()).then(setStarted, (error: unknown) => {
        starting = undefined;
        setFailure({ error });
      });
    const timer = setTimeout(attempt, failure ? RETRY_MS : 0);
    return () => clearTimeout(timer);
  }, [failure]);

  if (!started) return <Starting failure={failure} />;
  return (
    <Boundary>
      <NetworkContext value={started.network}>
        <WagmiProvider config={started.wallets}>
          <QueryClientProvider client={queryClient}>
            <Running />
          </QueryClientProvider>
        </WagmiProvider>
      </NetworkContext>
    </Boundary>
  );
}

function Starting({ failure }: { failure?: { error: unknown } }): ReactNode {
  return (
    <main className="starting">
      <h1 className="brand">
        <Logo /> Holdfast
      </h1>
      {failure && (
        <Empty icon={Unplug} tone="bad" title="Waiting for the node">
          {explain(failure.error)} This page keeps trying.
        </Empty>
      )}
    </main>
  );
}

function Running(): ReactNode {
  useLiveUpdates();
  return (
    <Layout>
      <Routes />
    </Layout>
  );
}

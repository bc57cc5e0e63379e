// Each shows its children once the visitor has what they need, and until then explains and offers the way in.
import { FlaskConical, KeyRound, ShieldCheck, Unplug, Wallet } from "lucide-react";
import type { ReactNode } from "react";
import { useAction } from "../data/actions.ts";
import { explain, NO_RPC } from "../data/explain.ts";
import { useNetwork } from "../data/network.ts";
import { panel } from "../data/notices.ts";
import { signInToPlayground, useSession } from "../data/session.ts";
import { useWallet } from "../data/wallet.ts";
import { SwitchNetwork } from "./action-status.tsx";
import { Button } from "./button.tsx";
import { Empty, Loading } from "./states.tsx";

interface GateProps {
  /** Ends the title, as "vote" does in "Connect a wallet to vote". */
  to: string;
  children: ReactNode;
}

export function NeedsRpc({ children }: { children: ReactNode }): ReactNode {
  if (useNetwork().rpc) return children;
  return (
    <Empty icon={Unplug} tone="warn" title="No connection to the chain">
      {NO_RPC}
    </Empty>
  );
}

export function NeedsWallet({ to, children }: GateProps): ReactNode {
  const { rpc, local, name } = useNetwork();
  const { address, isRestoring, isWrongNetwork, connectFunded } = useWallet();
  if (!rpc) return <NeedsRpc>{children}</NeedsRpc>;
  if (isWrongNetwork) {
    return (
      <Empty icon={Wallet} tone="warn" title={`Switch network to ${to}`} action={<SwitchNetwork />}>
        Your wallet is on another network. This node's contracts are on {name}.
      </Empty>
    );
  }
  if (address) return children;
  if (isRestoring) return <Loading label="Looking for your wallet" rows={2} />;
  const ways = (
    <>
      {local && <Shortcut take={() => connectFunded(0)}>Use a funded account</Shortcut>}
      <Button variant={local ? "secondary" : "primary"} onClick={() => panel.set("wallet")}>
        Connect a wallet
      </Button>
    </>
  );
  return (
    <Empty icon={Wallet} title={`Connect a wallet to ${to}`} action={ways}>
      {local
        ? "The local network has accounts with test FIL, so you need not install one."
        : "You approve each transaction in your wallet. Connecting costs nothing."}
    </Empty>
  );
}

export function NeedsKey({ to, children }: GateProps): ReactNode {
  const { local } = useNetwork();
  if (useSession().token) return children;
  const ways = (
    <>
      {local && <Shortcut take={signInToPlayground}>Use the playground</Shortcut>}
      <Button variant={local ? "secondary" : "primary"} onClick={() => panel.set("key")}>
        Enter a key
      </Button>
    </>
  );
  return (
    <Empty icon={KeyRound} title={`Sign in to ${to}`} action={ways}>
      A key opens one project on this node.{" "}
      {local ? "The playground is a project that anyone here may use." : "Its operator hands them out."}
    </Empty>
  );
}

export function NeedsOperator({ to, children }: GateProps): ReactNode {
  const { local } = useNetwork();
  if (useSession().isOperator) return children;
  const way = (
    <Button variant="primary" onClick={() => panel.set("key")}>
      Enter the node's token
    </Button>
  );
  return (
    <Empty icon={ShieldCheck} title={`Sign in as the operator to ${to}`} action={way}>
      This needs the node's own token, which is in the file <code>token</code> in its data directory.{" "}
      {local && (
        <>
          The link that <code>holdfast dev</code> printed signs you in too.
        </>
      )}
    </Empty>
  );
}

/** A way in that only the local network has. */
export function Shortcut({ take, children }: { take: () => Promise<void>; children: ReactNode }): ReactNode {
  const { run, busy, error } = useAction();
  return (
    <>
      <Button variant="primary" icon={FlaskConical} busy={busy} onClick={() => void run(take)}>
        {children}
      </Button>
      {error !== undefined && <span role="alert">{explain(error)}</span>}
    </>
  );
}

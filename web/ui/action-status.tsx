import type { ReactNode } from "react";
import { formatBytes, type Progress } from "../../client/index.ts";
import { type ActionState, useAction } from "../data/actions.ts";
import { codeOf, explain } from "../data/explain.ts";
import { useNetwork } from "../data/network.ts";
import { useWallet } from "../data/wallet.ts";
import { Meter } from "./badge.tsx";
import { Button, Spinner } from "./button.tsx";
import { Notice } from "./states.tsx";
import { CopyText } from "./text.tsx";

/** What an action or a transaction is waiting for, or why it failed. */
export function ActionStatus({ of: { error, progress } }: { of: ActionState }): ReactNode {
  const { isWrongNetwork } = useWallet();
  if (progress) return <Stage progress={progress} />;
  if (error === undefined) return null;
  const canSwitch = codeOf(error) === "wrong-network" && isWrongNetwork;
  return (
    <Notice tone="bad" action={canSwitch && <SwitchNetwork />}>
      {explain(error)}
    </Notice>
  );
}

function Stage({ progress }: { progress: Progress }): ReactNode {
  if ("bytes" in progress) {
    const { stage, bytes, total } = progress;
    const text = total ? `${formatBytes(bytes)} of ${formatBytes(total)}` : formatBytes(bytes);
    const label = stage === "packing" ? "Packing" : "Uploading";
    return <Meter progress label={label} text={text} value={total ? bytes : undefined} max={total ?? 1} />;
  }
  return (
    <div className="notice" data-tone="info" role="status">
      <Spinner />
      <div className="notice-text">
        {progress.stage === "signing" ? "Confirm the transaction in your wallet." : "Sent. Waiting for the chain. "}
        {progress.stage === "mining" && <CopyText value={progress.transaction} label="transaction hash" />}
      </div>
    </div>
  );
}

export function SwitchNetwork(): ReactNode {
  const { name } = useNetwork();
  const { switchNetwork } = useWallet();
  const { run, busy, error } = useAction();
  return (
    <div className="row">
      <Button size="small" busy={busy} onClick={() => void run(switchNetwork)}>
        Switch to {name}
      </Button>
      {error !== undefined && <span role="alert">{explain(error)}</span>}
    </div>
  );
}

import { CircleAlert, CircleCheck, FlaskConical, X } from "lucide-react";
import type { ReactNode } from "react";
import { useNetwork } from "../data/network.ts";
import { dismissToast, panel, toasts } from "../data/notices.ts";
import { useHealth } from "../data/queries.ts";
import { useSignal } from "../data/signal.ts";
import { useWallet } from "../data/wallet.ts";
import { SwitchNetwork } from "../ui/action-status.tsx";
import { Button } from "../ui/button.tsx";
import { Notice } from "../ui/states.tsx";
import { Epoch } from "../ui/values.tsx";

export function Banners(): ReactNode {
  const { data, isError } = useHealth();
  const { name } = useNetwork();
  const { isWrongNetwork } = useWallet();
  return (
    <div className="banners" aria-live="polite">
      {isError && (
        <Notice tone="bad">
          <strong>The node is not answering.</strong> What you see may be out of date. This page keeps trying.
        </Notice>
      )}
      {!isError && data?.status === "degraded" && (
        <Notice tone="warn">
          <strong>The node is in trouble,</strong> so what you see may lag, and uploads may be refused. {data.reason}
        </Notice>
      )}
      {isWrongNetwork && (
        <Notice tone="warn" action={<SwitchNetwork />}>
          <strong>Your wallet is on another network.</strong> This node's contracts are on {name}.
        </Notice>
      )}
    </div>
  );
}

export function LocalStrip(): ReactNode {
  const { local } = useNetwork();
  const { data } = useHealth();
  if (!local) return null;
  return (
    <div className="local-strip">
      <div className="container">
        <FlaskConical aria-hidden />
        <strong>Local network</strong>
        <span className="local-note">
          Test FIL and simulated providers.{" "}
          {data && (
            <>
              The chain's date is <Epoch value={data.epoch} />.
            </>
          )}
        </span>
        <button type="button" onClick={() => panel.set("local")}>
          Time and providers
        </button>
      </div>
    </div>
  );
}

export function Toasts(): ReactNode {
  return (
    <div className="toasts" role="log" aria-label="Notifications">
      {useSignal(toasts).map(({ id, text, tone }) => (
        <div key={id} className="toast" data-tone={tone}>
          {tone === "good" ? <CircleCheck aria-hidden /> : <CircleAlert aria-hidden />}
          <p>{text}</p>
          <Button variant="quiet" size="small" icon={X} aria-label="Dismiss" onClick={() => dismissToast(id)} />
        </div>
      ))}
    </div>
  );
}

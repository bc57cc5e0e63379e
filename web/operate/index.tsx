import "./operate.css";
import type { ReactNode } from "react";
import { useLocation } from "wouter";
import { NotFound, Page } from "../ui/index.ts";
import { Buckets } from "./buckets.tsx";
import { Failures } from "./failures.tsx";
import { Overview } from "./overview.tsx";
import { Providers } from "./providers.tsx";
import { Queues } from "./queues.tsx";
import { Wallet } from "./wallet.tsx";

const TABS = [
  { href: "/operate", label: "Overview", View: Overview },
  { href: "/operate/providers", label: "Providers", View: Providers },
  { href: "/operate/buckets", label: "Buckets", View: Buckets },
  { href: "/operate/queues", label: "Queues", View: Queues },
  { href: "/operate/failures", label: "Failures", View: Failures },
  { href: "/operate/wallet", label: "Wallet", View: Wallet },
];

export default function OperateRoutes(): ReactNode {
  const [path] = useLocation();
  const tab = TABS.find(({ href }) => href === path.replace(/\/+$/, ""));
  if (!tab) return <NotFound />;
  return (
    <div className="operate">
      <Page title="Operate" description="How this node is doing: its providers, its work and its money." tabs={TABS}>
        <tab.View />
      </Page>
    </div>
  );
}

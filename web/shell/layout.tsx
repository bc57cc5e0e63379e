import { Activity, Coins, FolderOpen, KeyRound, Landmark, ShieldCheck, Upload, Wallet } from "lucide-react";
import { type ReactNode, useEffect, useRef } from "react";
import { Link, useLocation } from "wouter";
import { useUploadSite } from "../data/nearest.ts";
import { useNetwork } from "../data/network.ts";
import { panel } from "../data/notices.ts";
import { useHealth } from "../data/queries.ts";
import { useSession } from "../data/session.ts";
import { useSignal } from "../data/signal.ts";
import { useBalance, useWallet } from "../data/wallet.ts";
import { Button } from "../ui/button.tsx";
import { formatCount, roundFil, shorten } from "../ui/format.ts";
import { isWithin } from "../ui/page.tsx";
import { Banners, LocalStrip, Toasts } from "./banners.tsx";
import { KeyDialog } from "./key-dialog.tsx";
import { LocalDialog } from "./local-dialog.tsx";
import { Logo } from "./logo.tsx";
import { ThemeToggle } from "./theme.tsx";
import { WalletDialog } from "./wallet-dialog.tsx";

const NAVIGATION = [
  { label: "Store", icon: Upload, href: "/store", also: "/cid" },
  { label: "Files", icon: FolderOpen, href: "/files", also: "/projects" },
  { label: "Bounties", icon: Coins, href: "/bounties" },
  { label: "DAO", icon: Landmark, href: "/dao" },
  { label: "Operate", icon: Activity, href: "/operate" },
];
const PANELS = { wallet: WalletDialog, key: KeyDialog, local: LocalDialog };

export function Layout({ children }: { children: ReactNode }): ReactNode {
  const [path] = useLocation();
  const main = useRef<HTMLElement>(null);
  const shownPath = useRef(path);
  useEffect(() => {
    if (shownPath.current === path) return;
    shownPath.current = path;
    // Whoever moves between a page's tabs stays among them.
    if (document.activeElement?.closest(".tabs")) return;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [path]);

  return (
    <div className="layout">
      <a className="skip-link" href="#main" onClick={(event) => (event.preventDefault(), main.current?.focus())}>
        Skip to the content
      </a>
      <header className="site-header">
        <LocalStrip />
        <div className="container site-bar">
          <Link href="/" className="brand">
            <Logo /> Holdfast
          </Link>
          <nav className="site-nav" aria-label="Main">
            {NAVIGATION.map(({ label, icon: Icon, href, also = href }) => (
              <Link
                key={href}
                href={href}
                aria-current={isWithin(path, href) || isWithin(path, also) ? "page" : undefined}
              >
                <Icon aria-hidden /> {label}
              </Link>
            ))}
          </nav>
          <div className="site-tools">
            <ThemeToggle />
            <KeyButton />
            <WalletButton />
          </div>
        </div>
      </header>
      <main id="main" className="container" ref={main} tabIndex={-1}>
        <Banners />
        {children}
      </main>
      <Footer />
      <OpenPanel />
      <Toasts />
    </div>
  );
}

function OpenPanel(): ReactNode {
  const open = useSignal(panel);
  const Panel = open && PANELS[open];
  return Panel && <Panel onClose={() => panel.set(undefined)} />;
}

function KeyButton(): ReactNode {
  const { token, isOperator, project } = useSession();
  return (
    <Button
      className="key-button"
      data-on={token && true}
      icon={isOperator ? ShieldCheck : KeyRound}
      onClick={() => panel.set("key")}
    >
      <span className="tool-label">{token ? `${isOperator ? "Operator · " : ""}${project}` : "Sign in"}</span>
    </Button>
  );
}

function WalletButton(): ReactNode {
  const { address, isWrongNetwork } = useWallet();
  const balance = useBalance(address);
  const state = isWrongNetwork ? "wrong" : address && true;
  return (
    <Button className="wallet-button" data-on={state} icon={Wallet} onClick={() => panel.set("wallet")}>
      <span className="tool-label">{address ? shorten(address) : "Connect wallet"}</span>
      {balance !== undefined && !isWrongNetwork && <span className="tool-balance">{roundFil(balance)}</span>}
    </Button>
  );
}

/** Whoever has no key cannot upload, so nothing is measured for them. */
function UploadSite(): ReactNode {
  const to = useUploadSite(useSession().token !== undefined);
  if (!to) return null;
  return (
    <span
      title={to.api}
    >{`Uploads go to ${to.site ? `site ${to.site}` : "this node"} · ${Math.ceil(to.latencyMs)} ms`}</span>
  );
}

function Footer(): ReactNode {
  const { name } = useNetwork();
  const { data, isError } = useHealth({ polls: true });
  return (
    <footer className="container site-footer">
      <span className="pulse" data-tone={isError ? "bad" : data?.status === "degraded" ? "warn" : "good"}>
        {name}
        {data && ` · epoch ${formatCount(data.epoch)}`}
      </span>
      <UploadSite />
      <a href="/v1/docs">API</a>
      <a href="/licenses.txt">Licences</a>
    </footer>
  );
}

import { ArrowLeft } from "lucide-react";
import { type ReactNode, useEffect } from "react";
import { Link, useLocation } from "wouter";
import { classes } from "./format.ts";

interface PageProps {
  title: string;
  description?: ReactNode;
  /** Beside the title. */
  badge?: ReactNode;
  actions?: ReactNode;
  back?: { href: string; label: string };
  tabs?: Tab[];
  narrow?: boolean;
  children?: ReactNode;
}

export interface Tab {
  href: string;
  label: string;
}

export function useTitle(title: string): void {
  useEffect(() => void (document.title = `${title} · Holdfast`), [title]);
}

export function Page({ title, description, badge, actions, back, tabs, narrow, children }: PageProps): ReactNode {
  useTitle(title);
  return (
    <div className={classes("page", narrow && "narrow")}>
      <header className="page-header">
        <div>
          {back && (
            <Link href={back.href} className="back-link">
              <ArrowLeft aria-hidden /> {back.label}
            </Link>
          )}
          <div className="row">
            <h1>{title}</h1>
            {badge}
          </div>
          {description && <div className="page-description">{description}</div>}
        </div>
        {actions && <div className="row">{actions}</div>}
      </header>
      {tabs && <Tabs label={title} tabs={tabs} />}
      {children}
    </div>
  );
}

export function isWithin(path: string, prefix: string): boolean {
  return path === prefix || path.startsWith(`${prefix}/`);
}

/** Each tab is an address. The current one is the longest that the page's address lies within. */
export function Tabs({ label, tabs }: { label: string; tabs: Tab[] }): ReactNode {
  const [path] = useLocation();
  const [current] = tabs.filter(({ href }) => isWithin(path, href)).sort((a, b) => b.href.length - a.href.length);
  return (
    <nav className="tabs" aria-label={label}>
      {tabs.map((tab) => (
        <Link key={tab.href} href={tab.href} aria-current={tab === current ? "page" : undefined}>
          {tab.label}
        </Link>
      ))}
    </nav>
  );
}

interface CardProps {
  title?: ReactNode;
  description?: ReactNode;
  actions?: ReactNode;
  /** With no padding around the content, for a table. */
  flush?: boolean;
  className?: string;
  children?: ReactNode;
}

export function Card({ title, description, actions, flush, className, children }: CardProps): ReactNode {
  return (
    <section className={classes("card", flush && "flush", className)}>
      {(title ?? actions) && (
        <header className="card-header">
          <div>
            {title && <h2>{title}</h2>}
            {description && <p className="muted small">{description}</p>}
          </div>
          {actions && <div className="row">{actions}</div>}
        </header>
      )}
      <div className="card-body">{children}</div>
    </section>
  );
}

export function Stats({ children }: { children: ReactNode }): ReactNode {
  return <dl className="stats">{children}</dl>;
}

/** Within `Stats`. With no children it shows that its figure is on the way. */
export function Stat({ label, hint, children }: { label: string; hint?: ReactNode; children?: ReactNode }): ReactNode {
  return (
    <div className="stat">
      <dt>{label}</dt>
      <dd className="stat-value">{children ?? <span className="skeleton" role="img" aria-label="Loading" />}</dd>
      {hint && <dd className="stat-hint">{hint}</dd>}
    </div>
  );
}

export function Facts({ children }: { children: ReactNode }): ReactNode {
  return <dl className="facts">{children}</dl>;
}

/** Within `Facts`. `total` marks the sum of a bill. */
export function Fact({ label, total, children }: { label: string; total?: boolean; children: ReactNode }): ReactNode {
  return (
    <div className={classes("fact", total && "total")}>
      <dt>{label}</dt>
      <dd>{children}</dd>
    </div>
  );
}

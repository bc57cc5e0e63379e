import { ArrowUpRight, Check, Copy } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { Link } from "wouter";
import { toast } from "../data/notices.ts";
import { shorten } from "./format.ts";

const COPIED_MS = 1500;

interface CopyTextProps {
  value: string;
  /** What it is, for the button's name: "CID", "address". */
  label: string;
  full?: boolean;
  /** A page of the app to link the text to. */
  href?: string;
}

export function CopyText({ value, label, full, href }: CopyTextProps): ReactNode {
  const [copied, setCopied] = useState(false);
  useEffect(() => {
    if (!copied) return;
    const timer = setTimeout(() => setCopied(false), COPIED_MS);
    return () => clearTimeout(timer);
  }, [copied]);

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(value);
      setCopied(true);
    } catch {
      toast(`The browser does not let this page copy. The ${label} is ${value}`, "bad");
    }
  }

  const text = <code title={value}>{full ? value : shorten(value)}</code>;
  return (
    <span className="copy-text" data-full={full || undefined}>
      {href ? <Link href={href}>{text}</Link> : text}
      <button type="button" aria-label={`Copy ${label}`} onClick={() => void copy()}>
        {copied ? <Check /> : <Copy />}
      </button>
      {copied && (
        <span className="visually-hidden" role="alert">
          Copied
        </span>
      )}
    </span>
  );
}

/** A link only if the URL is HTTP or HTTPS. Anything else, such as `javascript:`, stays text. */
export function ExternalLink(props: { href: string; className?: string; children?: ReactNode }): ReactNode {
  const { href, className = "external-link", children } = props;
  const url = URL.parse(href);
  if (!url || !["http:", "https:"].includes(url.protocol)) return <span className="wrap">{children ?? href}</span>;
  return (
    <a className={className} href={url.href} target="_blank" rel="noopener noreferrer">
      {/* As parsed, so that look-alike letters and marks of direction cannot disguise where it leads. */}
      {children ?? url.href}
      <ArrowUpRight aria-hidden />
      <span className="visually-hidden"> (opens in a new tab)</span>
    </a>
  );
}

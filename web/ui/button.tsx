import { LoaderCircle, type LucideIcon } from "lucide-react";
import type { ComponentProps, ReactNode } from "react";
import { Link } from "wouter";
import { classes } from "./format.ts";

interface Look {
  variant?: "primary" | "secondary" | "quiet" | "danger";
  size?: "small" | "large";
  icon?: LucideIcon;
}

type ButtonProps = Look & ComponentProps<"button"> & { busy?: boolean };

export function Spinner(): ReactNode {
  return <LoaderCircle className="spinner" aria-hidden />;
}

/** A busy button ignores presses but is not disabled, which would drop the keyboard's focus. */
export function Button(props: ButtonProps): ReactNode {
  const { variant = "secondary", size, icon: Icon, busy, className, children, onClick, ...rest } = props;
  return (
    <button
      type="button"
      className={classes("button", variant, size, children === undefined && "icon-only", className)}
      aria-disabled={busy || undefined}
      aria-busy={busy || undefined}
      onClick={(event) => (busy ? event.preventDefault() : onClick?.(event))}
      {...rest}
    >
      {busy ? <Spinner /> : Icon && <Icon aria-hidden />}
      {children}
    </button>
  );
}

export function ButtonLink(props: Look & { href: string; children: ReactNode }): ReactNode {
  const { variant = "secondary", size, icon: Icon, href, children } = props;
  return (
    <Link href={href} className={classes("button", variant, size)}>
      {Icon && <Icon aria-hidden />}
      {children}
    </Link>
  );
}

import type { ReactNode } from "react";

/** A holdfast is what anchors kelp to rock: one stem, and several roots. */
export function Logo(): ReactNode {
  return (
    <svg className="logo" viewBox="0 0 32 32" aria-hidden>
      <rect width="32" height="32" rx="8" />
      <circle cx="16" cy="9" r="2.8" />
      <path d="M16 12v13M16 13.5c0 6.5-8 4.5-8 11.5M16 13.5c0 6.5 8 4.5 8 11.5" />
    </svg>
  );
}

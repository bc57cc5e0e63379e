import type { ReactNode } from "react";

/** A holdfast is what anchors kelp to rock: here, one stem with three roots. */
export function Logo(): ReactNode {
  return (
    <svg className="logo" viewBox="0 0 32 32" aria-hidden>
      <rect width="32" height="32" rx="8" />
      <path strokeWidth="5.4" d="M8 23.5h0M16 23.5h0M24 23.5h0" />
      <path d="M16 6.5V23M16 9c0 8-8 6-8 14M16 9c0 8 8 6 8 14" />
    </svg>
  );
}

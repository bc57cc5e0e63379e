import type { ReactNode } from "react";

const COPIES = [70, 200, 330];
const FINE_ROOTS = [10, 34, 108, 136, 164, 236, 264, 292, 366, 390];
const STRATA = [0, 1, 2, 3];

const rootTo = (x: number, y: number): string => `M200 92C200 ${y - 50} ${x} ${y - 105} ${x} ${y}`;

/** One file, anchored by three proven copies. */
export function Roots(): ReactNode {
  return (
    <svg className="home-roots" viewBox="0 0 400 320" aria-hidden>
      {STRATA.map((row) => (
        <path
          key={row}
          className="stratum"
          opacity={1 - row / 4}
          d={`M${row * 24} ${262 + row * 17}H${400 - row * 24}`}
        />
      ))}
      {FINE_ROOTS.map((x) => (
        <path key={x} className="fine" d={rootTo(x, 262)} />
      ))}
      {COPIES.map((x) => (
        <g key={x}>
          <path className="root" d={rootTo(x, 244)} />
          <circle className="halo" cx={x} cy="262" r="27" />
          <circle className="copy" cx={x} cy="262" r="19" />
          <path className="tick" d={`M${x - 7} 262.5l5 5 9.5-10.5`} />
        </g>
      ))}
      <path className="file" d="M176 10h32l24 24v50a8 8 0 0 1-8 8h-48a8 8 0 0 1-8-8V18a8 8 0 0 1 8-8z" />
      <path className="lines" d="M208 10v17a7 7 0 0 0 7 7h17M183 52h34M183 64h34M183 76h20" />
    </svg>
  );
}

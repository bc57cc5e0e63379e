// What every benchmark of `npm run bench` is given, and gives.

export interface BenchOptions {
  /** Every size and count is divided by this. Targets are judged only at 1. */
  shrink: number;
  /** An empty folder on the disk, which is removed afterwards. */
  dir: string;
}

export interface Row {
  work: string;
  /** Ours, with its unit. */
  measured: string;
  /** The peer's figure in the same run, and the ratio. */
  beside?: string;
  target?: { text: string; isMet: boolean };
}

export type Benchmark = (options: BenchOptions) => Promise<Row[]>;

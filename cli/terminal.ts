import { SingleBar } from "cli-progress";
import { formatBytes } from "../formats/units.ts";

/** Work that ends sooner shows no bar. */
const BAR_DELAY_MS = 400;
const LINE_INTERVAL_MS = 5000;

export interface Progress extends Disposable {
  update: (bytesSoFar: number) => void;
}

/** What a command shows. With `--json`, stdout carries the result alone. */
export class Terminal {
  readonly #json: boolean;

  constructor(json: boolean) {
    this.#json = json;
  }

  /** A line about work under way. */
  say(line: string): void {
    (this.#json ? process.stderr : process.stdout).write(`${printable(line)}\n`);
  }

  /** A line that is no part of the output, with `--json` or without. */
  note(line: string): void {
    process.stderr.write(`${printable(line)}\n`);
  }

  result(value: unknown, lines: string[]): void {
    process.stdout.write(`${this.#json ? JSON.stringify(value) : lines.map(printable).join("\n")}\n`);
  }

  /** A bar on a terminal, and a line now and then elsewhere. */
  progress(label: string, total?: number): Progress {
    const startedAt = performance.now();
    let bar: SingleBar | undefined;
    const format = total === undefined ? `${label} {amount}` : `${label} [{bar}] {percentage}% {amount}`;
    return {
      update(bytes) {
        const elapsed = performance.now() - startedAt;
        if (elapsed < BAR_DELAY_MS) return;
        const payload = { amount: `${formatBytes(bytes)}, ${formatBytes(Math.round((bytes * 1000) / elapsed))}/s` };
        if (bar) return bar.update(bytes, payload);
        // Left to itself, the bar would turn line wrapping off and take over Ctrl-C.
        const manners = { linewrap: true, gracefulExit: false, clearOnComplete: true };
        bar = new SingleBar({ format, barsize: 30, noTTYOutput: true, notTTYSchedule: LINE_INTERVAL_MS, ...manners });
        bar.start(total ?? Number.MAX_SAFE_INTEGER, bytes, payload);
      },
      [Symbol.dispose]: () => bar?.stop(),
    };
  }
}

/** Rows as lines, with each column as wide as its widest cell. */
export function table(rows: string[][]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widthOf(column)))
      .join("  ")
      .trimEnd(),
  );
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

/** Reasons quote what providers and requesters wrote, which must not be able to steer a terminal. */
function printable(line: string): string {
  return line.replace(/\p{Cc}/gu, " ");
}

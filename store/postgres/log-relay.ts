// Postgres writes to a file, since it can outlive this process. Its lines are copied from there into the node's log.
import { open } from "node:fs/promises";
import type { Level, Logger } from "pino";

const POLL_MS = 1000;
const CHUNK_BYTES = 64 * 1024;
const LINE = /^\S+ \S+ \S+ \[(\d+)\] (LOG|WARNING|ERROR|FATAL|PANIC): +(.*)/;
/** An ERROR also reaches the code that caused it, which knows whether it matters. */
const LEVELS: Record<string, Level> = { LOG: "info", WARNING: "warn", ERROR: "debug", FATAL: "warn", PANIC: "error" };

/** Leaves out statements and details, which may quote users' data. Gives the function that ends it. */
export function relayLog(path: string, log: Logger): () => Promise<void> {
  let position = 0;
  let reading = Promise.resolve();

  async function readMore(): Promise<void> {
    await using file = await open(path);
    if ((await file.stat()).size < position) position = 0;
    for (;;) {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, position);
      const wholeLines = buffer.subarray(0, bytesRead).lastIndexOf("\n") + 1;
      position += wholeLines === 0 && bytesRead === CHUNK_BYTES ? bytesRead : wholeLines;
      for (const line of buffer.toString("utf8", 0, wholeLines).split("\n")) {
        const [, pid, severity = "", message] = LINE.exec(line) ?? [];
        const level = LEVELS[severity];
        if (level) log[level]({ source: "postgres", serverPid: Number(pid), severity }, message);
      }
      if (bytesRead < CHUNK_BYTES) return;
    }
  }

  // A file that cannot be read now is read at a later turn.
  const catchUp = (): Promise<void> => (reading = reading.then(readMore).catch(() => undefined));
  const timer = setInterval(() => void catchUp(), POLL_MS).unref();
  return () => {
    clearInterval(timer);
    return catchUp();
  };
}

// The one logger of a node: a JSON object a line, redacted, and marked with the node that wrote it.
import { openSync, writeSync } from "node:fs";
import { type DestinationStream, type Logger, pino } from "pino";
import type { RpcEndpoint } from "./network.ts";
import { keepOutOfLogs, keepUrlOutOfLogs, redactLine } from "./redaction.ts";
import type { Settings } from "./settings.ts";

export interface LogOptions {
  settings: Settings;
  rpc?: RpcEndpoint;
  /** By default, stderr. */
  destination?: DestinationStream;
}

export function openLog({ settings, rpc, destination = process.stderr }: LogOptions): Logger {
  for (const url of [settings.databaseUrl, settings.redisUrl, settings.smtpUrl]) keepUrlOutOfLogs(url);
  for (const { url, token } of rpc ? [rpc, ...(rpc.fallbacks ?? [])] : []) {
    keepUrlOutOfLogs(url, { hasKeyInPath: true });
    keepOutOfLogs(token);
  }
  return pino({ level: settings.logLevel, hooks: { streamWrite: redactLine } }, destination);
}

/** Lines that a full disk does not take are lost, and the node goes on. */
export function logFileAt(path: string): DestinationStream {
  const file = openSync(path, "a", 0o600);
  let isMidLine = false;
  return {
    write(line) {
      const bytes = Buffer.from(isMidLine ? `\n${line}` : line);
      try {
        isMidLine = writeSync(file, bytes) < bytes.length;
      } catch {
        // There is nowhere left to say so.
      }
    },
  };
}

/** Logs the process's warnings, and its crash. With `instead`, Node no longer prints them in its own form. */
export function logProcessEvents(log: Logger, { instead }: { instead: boolean }): void {
  if (instead) process.removeAllListeners("warning").on("uncaughtException", () => process.exit(1));
  process.on("warning", (err) => log.warn({ source: "process", err }, "Node gave a warning"));
  process.on("uncaughtExceptionMonitor", (err, origin) => log.fatal({ source: "process", origin, err }, "Crashed"));
}

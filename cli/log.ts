// The one logger of a node: a JSON object a line, redacted, and marked with the node that wrote it.
import { randomUUID } from "node:crypto";
import { openSync, writeSync } from "node:fs";
import { hostname } from "node:os";
import { type DestinationStream, type Logger, pino } from "pino";
import type { RpcEndpoint } from "./network.ts";
import { keepOutOfLogs, keepUrlOutOfLogs, redactLine } from "./redaction.ts";
import type { Settings } from "./settings.ts";

export interface LogOptions {
  settings: Settings;
  rpc?: RpcEndpoint;
  /** In place of the settings' own. */
  roles?: readonly string[];
  /** By default, stderr. */
  destination?: DestinationStream;
}

const nodeIds = new WeakMap<Logger, string>();

export function openLog({ settings, rpc, roles = settings.roles, destination = process.stderr }: LogOptions): Logger {
  keepOutOfLogs(settings.s3SecretKey);
  for (const url of [settings.databaseUrl, settings.redisUrl, settings.smtpUrl]) keepUrlOutOfLogs(url);
  keepOutOfLogs(settings.s3AccessKey, settings.s3SecretKey);
  for (const { url, token } of rpc ? [rpc, ...(rpc.fallbacks ?? [])] : []) {
    keepUrlOutOfLogs(url, { hasKeyInPath: true });
    keepOutOfLogs(token);
  }
  const base = { pid: process.pid, hostname: hostname(), node: randomUUID(), site: settings.site, roles };
  const log = pino({ level: settings.logLevel, base, hooks: { streamWrite: redactLine } }, destination);
  nodeIds.set(log, base.node);
  return log;
}

/** The ID that the log's lines have had from the first. No two nodes get the same. */
export function takeNodeId(log: Logger): string {
  const id = nodeIds.get(log) ?? randomUUID();
  nodeIds.delete(log);
  return id;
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

import { existsSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { resolve } from "node:path";
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../formats/errors.ts";
import { readTextIfPresent } from "./files.ts";
import { createCluster, layoutOf, removeDrafts, runtimeFor, SUPERUSER } from "./postgres/cluster.ts";
import type { Layout, Runtime } from "./postgres/cluster.ts";
import { clearLeftoverServer } from "./postgres/leftover.ts";
import { relayLog } from "./postgres/log-relay.ts";
import { removeProgramCopy } from "./postgres/programs.ts";
import { PostgresServer } from "./postgres/server.ts";

export interface EmbeddedPostgres {
  /** Holds the password: never log it. */
  url: string;
  stop(): Promise<void>;
}

/** Runs a private Postgres whose data is in `dir`. The caller must hold the lock of the data directory around it. */
export async function startEmbeddedPostgres({ dir, log }: { dir: string; log: Logger }): Promise<EmbeddedPostgres> {
  const layout = layoutOf(resolve(dir));
  try {
    const runtime = await prepare(layout);
    const password = await readPassword(layout);
    const server = await PostgresServer.start(layout, runtime, log);
    const endRelay = relayLog(layout.logFile, log);
    let stopping: Promise<void> | undefined;
    return {
      url: `postgres://${SUPERUSER}:${password}@127.0.0.1:${server.port}/postgres?sslmode=disable`,
      stop: () =>
        (stopping ??= endRelay()
          .then(() => server.stop())
          .then(() => removeProgramCopy(layout.copyNote))),
    };
  } catch (error) {
    await removeProgramCopy(layout.copyNote).catch(() => undefined);
    if (error instanceof HoldfastError) throw error;
    throw new HoldfastError("postgres-failed", `Cannot start the database in ${dir}: ${describeError(error)}.`, {
      cause: error,
    });
  }
}

async function prepare(layout: Layout): Promise<Runtime> {
  await mkdir(layout.dir, { recursive: true, mode: 0o700 });
  await clearLeftoverServer(layout.cluster);
  await removeDrafts(layout);
  await removeProgramCopy(layout.copyNote);
  if (existsSync(layout.logFile)) await rename(layout.logFile, `${layout.logFile}.old`);
  return existsSync(layout.cluster) ? runtimeFor(layout.cluster, layout) : createCluster(layout);
}

async function readPassword({ passwordFile }: Layout): Promise<string> {
  const password = (await readTextIfPresent(passwordFile))?.trim();
  if (password) return password;
  throw new HoldfastError(
    "postgres-failed",
    `The database's password is missing from ${passwordFile}; restore that file.`,
  );
}

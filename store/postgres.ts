import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdir, rename } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { join, resolve } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../formats/errors.ts";
import { readTextIfPresent } from "./files.ts";
import { ending, launch } from "./postgres/account.ts";
import { createCluster, layoutOf, removeDrafts, runtimeFor, startFailure, SUPERUSER } from "./postgres/cluster.ts";
import type { Layout, Runtime } from "./postgres/cluster.ts";
import { clearLeftoverServer, clusterMark, readPidFile, shutDown } from "./postgres/leftover.ts";
import { removeProgramCopy } from "./postgres/programs.ts";

export interface EmbeddedPostgres {
  /** Holds the password: never log it. */
  url: string;
  stop(): Promise<void>;
}

const SETTINGS = {
  listen_addresses: "127.0.0.1",
  unix_socket_directories: "",
  fsync: "on",
  synchronous_commit: "on",
  max_connections: "200",
  log_checkpoints: "off",
  // Loaded once, so that the server needs no more of its program files, which may be a temporary copy.
  shared_preload_libraries: "plpgsql",
};

/** Another program took the port first, or the sessions of a killed server have yet to notice. */
const PASSING_FAILURE = /could not create any TCP\/IP sockets|shared memory block .* is still in use/;
const START_ATTEMPTS = 40;

/** Runs a private Postgres whose data is in `dir`. The caller must hold the lock of the data directory around it. */
export async function startEmbeddedPostgres({ dir, log }: { dir: string; log: Logger }): Promise<EmbeddedPostgres> {
  const layout = layoutOf(resolve(dir));
  try {
    const runtime = await prepare(layout);
    const password = await readPassword(layout);
    const { server, port } = await startServer(layout, runtime);
    log.debug({ port, serverPid: server.pid }, "Postgres is ready");
    return {
      url: `postgres://${SUPERUSER}:${password}@127.0.0.1:${port}/postgres?sslmode=disable`,
      stop: supervise(server, layout, log),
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

async function startServer(layout: Layout, runtime: Runtime): Promise<{ server: ChildProcess; port: number }> {
  const settings = Object.entries(SETTINGS).map(([name, value]) => `--${name}=${value}`);
  const mark = await clusterMark(layout.cluster);
  for (let attempt = 1; ; attempt++) {
    const port = await freePort();
    const server = launch(runtime.account, {
      program: join(runtime.programs, "postgres"),
      folder: layout.cluster,
      args: (folder) => ["-D", folder, mark, `--port=${port}`, ...settings],
      logFile: layout.logFile,
    });
    const ended = ending(server);
    // No deadline: replaying the log after a crash takes as long as it takes.
    while (isRunning(server)) {
      const pidFile = await readPidFile(layout.cluster);
      if (pidFile?.pid === server.pid && pidFile?.status === "ready") return { server, port };
      await delay(5);
    }
    const failure = await startFailure(layout, runtime.account, (await ended) ?? "it was told to stop");
    if (attempt === START_ATTEMPTS || !PASSING_FAILURE.test(failure.message)) throw failure;
    await delay(250);
  }
}

/** Watches the server, and returns the function that stops it. */
function supervise(server: ChildProcess, layout: Layout, log: Logger): () => Promise<void> {
  let stopping: Promise<void> | undefined;
  const interrupt = (): boolean => server.kill("SIGINT");
  process.once("exit", interrupt);
  server.unref();
  server.once("exit", (code, signal) => {
    process.off("exit", interrupt);
    if (!stopping) log.error({ code, signal, logFile: layout.logFile }, "Postgres stopped unexpectedly");
  });
  const stop = async (): Promise<void> => {
    if (server.pid !== undefined) await shutDown(server.pid, () => isRunning(server));
    await removeProgramCopy(layout.copyNote);
  };
  return () => (stopping ??= stop());
}

function isRunning(child: ChildProcess): boolean {
  return child.pid !== undefined && child.exitCode === null && child.signalCode === null;
}

async function freePort(): Promise<number> {
  await using probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  return (probe.address() as AddressInfo).port;
}

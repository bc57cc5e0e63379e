// Starts the server of a cluster, and starts it again whenever it dies.
import type { ChildProcess } from "node:child_process";
import { randomInt } from "node:crypto";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { describeError } from "../../formats/errors.ts";
import { ending, launch } from "./account.ts";
import { type Layout, type Runtime, startFailure } from "./cluster.ts";
import { clearLeftoverServer, folderMark, readPidFile, shutDown } from "./leftover.ts";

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

/** Another program has the port, or the sessions of a killed server have yet to notice. */
const PASSING_FAILURE = /could not create any TCP\/IP sockets|shared memory block .* is still in use/;
const START_ATTEMPTS = 40;
/** Below those that the system hands out and those that nodes choose, so that the port stays free during a restart. */
const PORTS = [10_000, 20_000] as const;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 5000;

export class PostgresServer {
  /** It stays the same across restarts, since clients hold the URL. */
  port = 0;
  readonly #layout: Layout;
  readonly #runtime: Runtime;
  readonly #log: Logger;
  readonly #stopping = new AbortController();
  readonly #interrupt = (): void => void this.#child?.kill("SIGINT");
  #child: ChildProcess | undefined;
  #restarting: Promise<void> | undefined;

  private constructor(layout: Layout, runtime: Runtime, log: Logger) {
    this.#layout = layout;
    this.#runtime = runtime;
    this.#log = log;
  }

  static async start(layout: Layout, runtime: Runtime, log: Logger): Promise<PostgresServer> {
    const server = new PostgresServer(layout, runtime, log);
    for (let attempt = 1; ; attempt++) {
      server.port = randomInt(...PORTS);
      try {
        await server.#launch();
        process.once("exit", server.#interrupt);
        return server;
      } catch (error) {
        if (attempt === START_ATTEMPTS || !PASSING_FAILURE.test(describeError(error))) throw error;
        await delay(250);
      }
    }
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    const child = this.#child;
    if (child?.pid !== undefined) await shutDown(child.pid, () => isRunning(child));
    await this.#restarting;
    process.off("exit", this.#interrupt);
  }

  async #launch(): Promise<void> {
    const [layout, { account, programs }] = [this.#layout, this.#runtime];
    const settings = Object.entries(SETTINGS).map(([name, value]) => `--${name}=${value}`);
    const mark = await folderMark(layout.cluster);
    this.#stopping.signal.throwIfAborted();
    const child = (this.#child = launch(account, {
      program: join(programs, "postgres"),
      folder: layout.cluster,
      args: (folder) => ["-D", folder, `--${mark}`, `--port=${this.port}`, ...settings],
      logFile: layout.logFile,
    }));
    const ended = ending(child);
    // No deadline: replaying the log after a crash takes as long as it takes.
    while (isRunning(child)) {
      const pidFile = await readPidFile(layout.cluster).catch(() => undefined);
      if (pidFile?.pid === child.pid && pidFile?.status === "ready") {
        this.#log.debug({ port: this.port, serverPid: child.pid }, "Postgres is ready");
        child.unref();
        return void ended.then((how) => (this.#restarting = this.#restart(how)));
      }
      await delay(5);
    }
    throw await startFailure(layout, account, (await ended) ?? "it was told to stop");
  }

  /** Never gives up: on a full disk it cannot start until somebody makes room. */
  async #restart(how = "it was told to stop"): Promise<void> {
    const { signal } = this.#stopping;
    const { cluster, logFile } = this.#layout;
    if (signal.aborted) return;
    this.#log.error({ reason: how, logFile }, "Postgres stopped unexpectedly; starting it again");
    for (let pause = FIRST_PAUSE_MS; !signal.aborted; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      try {
        await delay(pause, undefined, { signal, ref: false });
        await clearLeftoverServer(cluster);
        await this.#launch();
        return this.#log.info("Postgres is running again");
      } catch (error) {
        if (!signal.aborted) this.#log.error({ reason: describeError(error) }, "Could not start Postgres again");
      }
    }
  }
}

function isRunning(child: ChildProcess): boolean {
  return child.pid !== undefined && child.exitCode === null && child.signalCode === null;
}

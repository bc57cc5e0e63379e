// The system's own Postgres and Redis, each with a port, a folder and a password that belong to this run.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { Redis } from "ioredis";
import pg from "pg";
import { claimFolder, ending, launch, withName } from "../../store/postgres/account.ts";
import { until } from "../support/helpers.ts";
import { owned } from "./processes.ts";

const DEBIAN_VERSIONS = "/usr/lib/postgresql";

function findProgram(name, debianPackage) {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS).sort((a, b) => +b - +a) : [];
  const folders = [...versions.map((each) => join(DEBIAN_VERSIONS, each, "bin")), ...process.env.PATH.split(delimiter)];
  const found = folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
  if (!found) throw new Error(`The cluster test needs ${name}; install the package ${debianPackage}.`);
  return found;
}

export async function startPostgres(dir, port) {
  const [folder, logFile] = [join(dir, "postgres"), join(dir, "postgres.log")];
  const password = randomBytes(16).toString("hex");
  const urlOf = (database) => `postgres://holdfast:${password}@127.0.0.1:${port}/${database}`;
  mkdirSync(folder);
  writeFileSync(join(folder, "password"), password);
  const account = await claimFolder(folder);
  // SIGQUIT, unlike SIGKILL, takes the server's other processes with it.
  const run = (user, name, args) =>
    owned(launch(user, { program: findProgram(name, "postgresql"), folder, args: () => args, logFile }), "SIGQUIT");

  const data = ["-D", join(folder, "data")];
  const creation = ["-U", "holdfast", "-A", "password", `--pwfile=${join(folder, "password")}`, "-E", "UTF8", "-N"];
  const failure = await ending(run(withName(account), "initdb", [...data, ...creation]));
  if (failure) throw new Error(`initdb failed: ${failure}; see ${logFile}.`);

  async function query(text) {
    const client = new pg.Client(urlOf("postgres")).on("error", () => undefined);
    await client.connect();
    return client.query(text).finally(() => client.end());
  }

  let server, ended;
  async function start() {
    const settings = ["listen_addresses=127.0.0.1", `port=${port}`, "unix_socket_directories=", "max_connections=200"];
    server = run(account, "postgres", [...data, ...settings.flatMap((setting) => ["-c", setting])]);
    ended = ending(server);
    await until("Postgres answers", () => query("select 1"));
  }
  await start();

  return {
    password,
    start,
    async createDatabase(name) {
      await query(`create database ${name}`);
      return urlOf(name);
    },
    /** An immediate stop writes no checkpoint, so the next start recovers from the log as after a crash. */
    async stop(mode: "fast" | "immediate") {
      server.kill(mode === "fast" ? "SIGINT" : "SIGQUIT");
      await ended;
    },
  };
}

export async function startRedis(dir, port) {
  const password = randomBytes(16).toString("hex");
  const url = `redis://:${password}@127.0.0.1:${port}`;
  const file = join(dir, "redis.conf");
  const lines = ["bind 127.0.0.1", `port ${port}`, `requirepass ${password}`, 'save ""', `dir "${dir}"`];
  writeFileSync(file, [...lines, "logfile redis.log", ""].join("\n"));

  async function command(name) {
    const client = new Redis(url, { lazyConnect: true, retryStrategy: () => null }).on("error", () => undefined);
    await client.connect();
    return client.call(name).finally(() => client.disconnect());
  }

  let server, ended;
  async function start() {
    server = owned(spawn(findProgram("redis-server", "redis-server"), [file], { stdio: "ignore" }));
    ended = ending(server);
    await until("Redis answers", () => command("ping"));
  }
  await start();

  return {
    url,
    password,
    start,
    flush: () => command("flushall"),
    /** It saves nothing, so it starts again empty. */
    async kill() {
      server.kill("SIGKILL");
      await ended;
    },
  };
}

// One `holdfast serve` process of the built command, through all its lives.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "../support/helpers.ts";
import { owned } from "./processes.ts";

const ROOT = join(import.meta.dirname, "../..");

export class ServedNode {
  name;
  roles;
  logFile;
  /** What it printed when it was ready, for as long as it runs. */
  ready;
  /** The exits that nobody asked for, and the requests to stop that did not end well. */
  mishaps = [];
  #dir;
  #env;
  #life;

  constructor(dir, name, roles, env) {
    this.name = name;
    this.roles = roles;
    this.logFile = join(dir, `${name}.log`);
    this.#dir = join(dir, name);
    this.#env = env;
  }

  get token() {
    return readFileSync(join(this.#dir, "token"), "utf8").trim();
  }

  /** By which the database knows its data directory. */
  get home() {
    return readFileSync(join(this.#dir, "home"), "utf8").trim();
  }

  async start() {
    const args = ["serve", "--dir", this.#dir, "--port", "0", "--role", this.roles.join(), "--json"];
    const env = { PATH: process.env.PATH, NODE_COMPILE_CACHE: join(ROOT, "cache", "node"), ...this.#env };
    const log = openSync(this.logFile, "a");
    const child = spawn(process.execPath, [join(ROOT, "bin/holdfast.js"), ...args], {
      env,
      stdio: ["ignore", "pipe", log],
    });
    closeSync(log);
    const life = (this.#life = { child: owned(child), output: "", isEnding: false, ended: once(child, "exit") });
    child.stdout.setEncoding("utf8").on("data", (text) => (life.output += text));
    child.once("exit", (code, signal) => {
      this.ready = undefined;
      if (!life.isEnding) this.mishaps.push(`${this.name} exited by itself with ${signal ?? `code ${code}`}`);
    });
    const hasExited = () => child.exitCode !== null || child.signalCode !== null;
    await until(`${this.name} is ready`, () => life.output.endsWith("\n") || hasExited(), 300_000);
    if (hasExited()) throw new Error(`${this.name} did not start; see ${this.logFile}.`);
    this.ready = JSON.parse(life.output);
  }

  signal(name) {
    this.#life.child.kill(name);
  }

  async end(signal: "SIGKILL" | "SIGTERM") {
    if (!this.#life) return;
    this.#life.isEnding = true;
    this.signal(signal);
    const [code] = await this.#life.ended;
    if (signal === "SIGTERM" && code !== 0) this.mishaps.push(`${this.name} answered SIGTERM with code ${code}`);
  }
}

// A node in a process of its own, and the ways and moments to kill it.
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { expect } from "chai";
import { findProcess, listProcesses, sendSignal } from "../../store/processes.ts";
import { clientOf } from "../service/support.ts";
import { launch } from "./support.ts";

/** Postgres and anvil have process groups of their own, so only the last reaches them, as a container's end does. */
export const SCOPES = ["process", "group", "tree"];

const PID_FILES = ["pid", "postgres/pgdata/postmaster.pid", "devnet/chain/anvil.pid"];

export class Victim {
  /** Every process that was seen to descend from it, in any of its lives. */
  seen = [];
  dir;
  run;
  client;
  #command;
  #env;
  #earlierServer;

  constructor(dir, command, env = {}) {
    [this.dir, this.#command, this.#env] = [dir, command, env];
  }

  start() {
    this.#earlierServer = this.#server()[0];
    const args = [...this.#command, "--dir", this.dir, "--port", 0, "--json"];
    this.run = launch(args, { env: this.#env, detached: true });
  }

  /** Points of a start, in about their order. One that an earlier life has passed is reached at once. */
  milestones = {
    lock: () => this.#has("lock"),
    password: () => this.#has("postgres/postgres.password"),
    initdb: () => this.#has("postgres/pgdata") || this.#drafts().some((name) => this.#has(`postgres/${name}/pgdata`)),
    cluster: () => this.#has("postgres/pgdata"),
    recovery: () => ![undefined, "", this.#earlierServer].includes(this.#server()[0]),
    migrations: () => this.milestones.recovery() && this.#server()[7]?.trim() === "ready",
    genesis: () => this.#has("devnet/chain/journal.jsonl"),
    providers: () => this.#has("devnet/providers"),
    contracts: () => this.#has("devnet/deployment.json"),
    secrets: () => this.#has("token"),
  };

  /** Looks often, since some points are milliseconds apart. A node that ends by itself fails the test. */
  async reach(milestone?) {
    while (!this.run.stdout.endsWith("\n") && !this.milestones[milestone]?.()) {
      expect(this.run.child.exitCode ?? this.run.child.signalCode, this.run.stderr).to.equal(null);
      await delay(milestone ? 5 : 50);
    }
  }

  async ready() {
    await this.reach();
    const node = JSON.parse(this.run.stdout);
    this.client = clientOf({ node }, readFileSync(join(this.dir, "token"), "utf8").trim());
    return node;
  }

  async kill(scope) {
    const { pid, exitCode, signalCode } = this.run.child;
    if (exitCode !== null || signalCode !== null) return;
    const family = this.noteFamily();
    sendSignal(scope === "process" ? pid : -pid, "SIGKILL");
    if (scope === "tree") for (const child of family.filter(isStill)) sendSignal(child.pid, "SIGKILL");
    await this.run.ended;
  }

  noteFamily() {
    const all = listProcesses();
    const below = (pid) => all.filter(({ parent }) => parent === pid).flatMap((child) => [child, ...below(child.pid)]);
    const family = below(this.run.child.pid);
    this.seen.push(...family);
    return family;
  }

  survivors() {
    return this.seen.filter(isStill);
  }

  /** As if the system had given the dead processes' IDs to this one. */
  reusePids(pid) {
    for (const path of PID_FILES.filter((name) => this.#has(name)).map((name) => join(this.dir, name))) {
      const text = readFileSync(path, "utf8");
      writeFileSync(path, text.replace(path.endsWith("anvil.pid") ? /\d+/g : /^\d+/, pid));
    }
  }

  #has(name) {
    return existsSync(join(this.dir, name));
  }

  #drafts() {
    return this.#has("postgres") ? readdirSync(join(this.dir, "postgres")).filter((name) => /draft/.test(name)) : [];
  }

  #server() {
    try {
      return readFileSync(join(this.dir, PID_FILES[1]), "utf8").split("\n");
    } catch {
      return [];
    }
  }
}

const isStill = ({ pid, name, command }) => {
  const now = findProcess(pid);
  // A session of Postgres's says in its command line what it is doing.
  return (
    now?.command === command ||
    (name === "postgres" && now?.command.split(":")[1] === command.split(":")[1] && command.startsWith("postgres:"))
  );
};

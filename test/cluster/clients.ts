// The users: one for each wallet, each with one request under way, which it repeats until it is acknowledged.
import { setTimeout as delay } from "node:timers/promises";
import { CID } from "multiformats/cid";
import { bytesToHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { NodeApi } from "../../client/node-api.ts";
import { connect, packCar } from "../../client/node/index.ts";
import { seededBytes } from "../support/helpers.ts";
import { countOpenCalls } from "./stages.ts";

const RETRY_MS = 300;
const GIVE_UP_MS = 300_000;
/** Users who ran further ahead would be done, and the faults with them, before the later stages had begun. */
const MOST_OPEN_CALLS = 32;

export const bytesOf = ({ size, seed }) => seededBytes(size, seed);

export class Clients {
  /** Those that were begun. Each gains its `cid` and `pieces`, and `uploads` counts the tries of a plain one. */
  jobs = [];
  acknowledged = 0;
  /** The failures that were retried, by code. */
  retries = {};
  #cluster;
  #planned;
  #signal;
  #allowed = 0;
  #connections = new Map();
  #lostMessages = new AbortController();
  #idle;
  #running = new Set<Promise<void>>();
  #failed = Promise.withResolvers<never>();

  constructor(cluster, planned, signal) {
    this.#cluster = cluster;
    this.#planned = [...planned];
    this.#signal = signal;
    this.#idle = cluster.wallets.map(({ privateKey }) => privateKeyToAccount(privateKey));
  }

  /** Rejects if a user gives up. */
  get failure() {
    return this.#failed.promise;
  }

  /** Lets the requests begin, up to this many in all. */
  allow(count) {
    this.#allowed = Math.max(this.#allowed, count);
    while (this.#idle.length > 0 && this.#planned.length > 0 && this.jobs.length < this.#allowed) {
      const [job, wallet] = [this.#planned.shift(), this.#idle.shift()];
      this.jobs.push(job);
      const running = this.#place(job, wallet).then(() => {
        this.acknowledged++;
        this.#running.delete(running);
        this.#idle.push(wallet);
        this.allow(0);
      }, this.#failed.reject);
      this.#running.add(running);
    }
  }

  allowNext() {
    this.allow(this.#allowed + 1);
  }

  /** One more request on chain, beyond the plan and ahead of it. */
  addOne() {
    const seed = `extra ${this.jobs.length} ${this.#planned.length}`;
    this.#planned.unshift({ kind: "stored", replicas: 1, size: 1000, seed, api: 0 });
    this.allowNext();
  }

  /** As a wallet does, which tells its user that a pending message is gone. */
  noticeLostMessages() {
    this.#lostMessages.abort(new Error("The message may have been dropped."));
    this.#lostMessages = new AbortController();
  }

  /** Waits for all, and then makes again each request that a reorg has taken off the chain. */
  async finish() {
    while (this.#running.size > 0) await Promise.race([Promise.all(this.#running), this.failure]);
    const requests = this.jobs.filter(({ kind }) => kind !== "plain");
    const byWallet = Map.groupBy(requests, ({ wallet }) => wallet).values();
    await Promise.all(byWallet.map((jobs) => this.#replaceLost(jobs)));
  }

  async #replaceLost(jobs) {
    for (const job of jobs) {
      if (await this.#isOnChain(job)) continue;
      this.#count("undone-by-reorg");
      await this.#place(job, job.wallet);
    }
  }

  async #place(job, wallet) {
    while ((await countOpenCalls(this.#cluster.db).catch(() => 0)) > MOST_OPEN_CALLS) {
      await delay(RETRY_MS, undefined, { signal: this.#signal });
    }
    const packed = await packCar(bytesOf(job), { shardSize: 2 ** 30 });
    Object.assign(job, { cid: packed.cid, pieces: packed.pieces, wallet });
    for (let attempt = 0, start = Date.now(); ; attempt++) {
      const node = this.#cluster.apis[(job.api + attempt) % this.#cluster.apis.length];
      const signal = AbortSignal.any([this.#signal, this.#lostMessages.signal]);
      try {
        if (!node.ready) throw Object.assign(new Error(`${node.name} is down.`), { code: "node-down" });
        if (job.kind === "plain") return await this.#upload(job, packed, node);
        // Whoever does not know what became of a payment looks before paying again.
        if (attempt > 0 && (await this.#isOnChain(job))) return;
        return await this.#request(job, packed, await this.#connect(node, wallet), signal);
      } catch (error) {
        if (Date.now() - start > GIVE_UP_MS) throw error;
        this.#count(signal.aborted ? "message-lost" : (error.code ?? error.name));
        await delay(RETRY_MS, undefined, { signal: this.#signal });
      }
    }
  }

  async #upload(job, { car, shardSize }, { ready, token }) {
    job.uploads = (job.uploads ?? 0) + 1;
    const options = { replicas: job.replicas, shardSize };
    job.orderId = (await new NodeApi({ api: ready.api, token }).upload(car.stream(), options, this.#signal)).id;
  }

  async #request({ kind, replicas }, packed, holdfast, signal) {
    if (kind === "stored") return holdfast.store(packed, { replicas, signal });
    const { origin } = this.#cluster;
    origin.cars.set(packed.cid, packed.car);
    return holdfast.pin(packed, { replicas, origins: [origin.url], signal });
  }

  async #connect({ ready: { api }, token }, wallet) {
    const key = `${api} ${wallet.address}`;
    const options = { node: api, token, rpc: this.#cluster.chain.rpcUrl, wallet, pollMs: 250 };
    if (!this.#connections.has(key)) this.#connections.set(key, await connect(options));
    return this.#connections.get(key);
  }

  async #isOnChain({ cid }) {
    const { read } = this.#cluster.contracts.pinningRequests;
    return (await read.requestsFor([bytesToHex(CID.parse(cid).bytes), 0n, 1n])).length > 0;
  }

  #count(code) {
    this.retries[code] = (this.retries[code] ?? 0) + 1;
  }
}

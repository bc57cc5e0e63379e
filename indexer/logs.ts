import { BaseError, numberToHex, type Address, type Hex } from "viem";
import type { Deployment } from "../chain/contracts.ts";
import { describeFailure, rpcErrorOf } from "../chain/errors.ts";
import type { ChainGapTable, ContractName } from "../store/tables/chain.ts";
import { decodeLog, inChainOrder, type ChainEvent, type Emitted } from "./events.ts";
import { isMissingHistory, withinHistory, type Rpc } from "./rpc.ts";

/** All that a node can tell about a range of epochs. */
export interface Reading {
  /** In chain order, each once. */
  events: ChainEvent[];
  /** Logs that kept coming without a transaction or block hash. */
  hashless: Emitted[];
  /** Where the node's history is missing. */
  gaps: ChainGapTable[];
}

interface RpcLog {
  address: Address;
  topics: Hex[];
  data: Hex;
  blockNumber: Hex;
  blockHash?: Hex | null;
  transactionHash?: Hex | null;
  transactionIndex?: Hex | null;
  logIndex?: Hex | null;
  removed?: boolean;
}

const LOTUS_MAX_RANGE = 2880;
/** A little under the 10,000 that Lotus gives in one answer. */
const LOGS_AIMED_AT = 9600;
const HASHLESS_RETRIES = 2;
const SOME_HASH = /^0x0*[1-9a-f]/i;
const LIMIT_EXCEEDED = -32005;
const RANGE_TOO_WIDE = /block range|epoch range/i;
const TOO_MANY_RESULTS = /too many (events|logs|results)|more than \d+ results|response size/i;

/** Reads the contracts' logs in full from a node that limits, truncates, repeats or garbles them. */
export class LogReader {
  /** The most epochs in one query. It shrinks when the node refuses as many. */
  maxRange = LOTUS_MAX_RANGE;
  readonly #rpc: Rpc;
  readonly #contracts: Map<string, ContractName>;

  constructor(rpc: Rpc, { contracts }: Deployment, daos: Address[] = []) {
    this.#rpc = rpc;
    this.#contracts = new Map([
      ...daos.map((address) => [address, "DataDAO"] as const),
      ...Object.entries(contracts).map(([name, address]) => [address.toLowerCase(), name as ContractName] as const),
    ]);
  }

  /** Both ends are included. */
  async read(from: number, to: number): Promise<Reading> {
    const gaps: ChainGapTable[] = [];
    return this.#decode(await this.#collect(from, to, gaps), gaps);
  }

  /** The same in parts, oldest first, each with its last epoch. Their width follows the density of the logs. */
  async *readInParts(from: number, to: number): AsyncGenerator<[Reading, number]> {
    for (let width = to - from + 1; from <= to;) {
      const last = Math.min(to, from + width - 1);
      const gaps: ChainGapTable[] = [];
      const logs = await this.#collectAtOnce(from, last, gaps);
      if (!logs) {
        width = Math.ceil((last - from + 1) / 2);
        continue;
      }
      yield [this.#decode(logs, gaps), last];
      width = Math.max(1, Math.floor(width * Math.min(2, LOGS_AIMED_AT / logs.length)));
      from = last + 1;
    }
  }

  #decode(logs: RpcLog[], gaps: ChainGapTable[]): Reading {
    const reading: Reading = { events: [], hashless: [], gaps };
    for (const log of logs) {
      const address = log.address.toLowerCase();
      const contract = this.#contracts.get(address);
      if (!contract) continue;
      const epoch = epochOf(log);
      const { name, args } = decodeLog(contract, log.topics, log.data);
      // There can be several.
      if (contract === "DataDAO") args.dao = address;
      if (!hasHashes(log)) {
        reading.hashless.push({ epoch, contract, name, args });
        continue;
      }
      const { blockHash, transactionHash } = log;
      const [transactionIndex, logIndex] = [Number(log.transactionIndex ?? 0), Number(log.logIndex ?? 0)];
      reading.events.push({ epoch, contract, name, args, blockHash, transactionHash, transactionIndex, logIndex });
    }
    reading.events.sort(inChainOrder);
    return reading;
  }

  /** `capacity` is a number of logs that the node has just given in one answer, so a shorter answer is whole. */
  async #collect(from: number, to: number, gaps: ChainGapTable[], capacity = 0): Promise<RpcLog[]> {
    if (from > to) return [];
    return (await this.#collectAtOnce(from, to, gaps, capacity)) ?? this.#inHalves(from, to, gaps, capacity);
  }

  async #inHalves(from: number, to: number, gaps: ChainGapTable[], capacity: number): Promise<RpcLog[]> {
    const middle = Math.floor((from + to) / 2);
    const older = await this.#collect(from, middle, gaps, capacity);
    return older.concat(await this.#collect(middle + 1, to, gaps, capacity));
  }

  /** Undefined if the range is too much for the node, which a single epoch never is. */
  async #collectAtOnce(from: number, to: number, gaps: ChainGapTable[], capacity = 0): Promise<RpcLog[] | undefined> {
    const part = (start: number, end: number, known = capacity): Promise<RpcLog[]> =>
      this.#collect(start, end, gaps, known);
    if (to - from >= this.maxRange) return undefined;

    let answer: RpcLog[];
    try {
      answer = await this.#queryWithHashes(from, to);
    } catch (error) {
      if (isMissingHistory(error)) {
        const keepsSome = from < to && ((await this.#keeps(from)) || (await this.#keeps(to)));
        if (keepsSome) return this.#inHalves(from, to, gaps, capacity);
        gaps.push({ fromEpoch: from, toEpoch: to, reason: describeFailure(error) });
        return [];
      }
      if (from === to) throw error;
      if (RANGE_TOO_WIDE.test(rpcErrorOf(error)?.message ?? "")) this.maxRange = Math.ceil((to - from + 1) / 2);
      else if (!isTooLarge(error)) throw error;
      return undefined;
    }

    const logs = distinct(answer).filter((log) => !log.removed && epochOf(log) >= from && epochOf(log) <= to);
    if (from === to || logs.length === 0 || answer.length < capacity) return logs;
    // A node that truncates in silence cuts off one end, perhaps in mid-block, so both ends are asked for again.
    const first = logs.reduce((epoch, log) => Math.min(epoch, epochOf(log)), to);
    const last = logs.reduce((epoch, log) => Math.max(epoch, epochOf(log)), from);
    const given = logs.length;
    if (first === last) {
      return [
        ...(await part(from, first - 1, given)),
        ...(await part(first, last)),
        ...(await part(last + 1, to, given)),
      ];
    }
    const inner = logs.filter((log) => epochOf(log) > first && epochOf(log) < last);
    return [...(await part(from, first, given)), ...inner, ...(await part(last, to, given))];
  }

  async #queryWithHashes(from: number, to: number): Promise<RpcLog[]> {
    for (let retries = 0; ; retries++) {
      const logs = await this.#query(from, to);
      if (retries === HASHLESS_RETRIES || logs.every(hasHashes)) return logs;
    }
  }

  async #keeps(epoch: number): Promise<boolean> {
    return (await withinHistory(this.#query(epoch, epoch))) !== undefined;
  }

  async #query(from: number, to: number): Promise<RpcLog[]> {
    const filter = { address: [...this.#contracts.keys()], fromBlock: numberToHex(from), toBlock: numberToHex(to) };
    return (await this.#rpc<RpcLog[] | null>("eth_getLogs", filter)) ?? [];
  }
}

function epochOf(log: RpcLog): number {
  return Number(log.blockNumber);
}

function hasHashes(log: RpcLog): log is RpcLog & { blockHash: Hex; transactionHash: Hex } {
  return SOME_HASH.test(log.blockHash ?? "") && SOME_HASH.test(log.transactionHash ?? "");
}

/** Two identical events of one transaction differ in `logIndex`, and so stay two. */
function distinct(logs: RpcLog[]): RpcLog[] {
  const follows = (log: RpcLog, last: RpcLog): boolean =>
    log.blockNumber === last.blockNumber ? Number(log.logIndex) > Number(last.logIndex) : epochOf(log) > epochOf(last);
  if (logs.every((log, at) => at === 0 || follows(log, logs[at - 1] as RpcLog))) return logs;
  const identity = (log: RpcLog): string =>
    [log.blockNumber, log.transactionHash, log.logIndex, log.address, log.topics, log.data].join();
  return [...new Map(logs.map((log) => [identity(log), log])).values()];
}

function isTooLarge(error: unknown): boolean {
  const failure = rpcErrorOf(error);
  if (failure) return failure.code === LIMIT_EXCEEDED || TOO_MANY_RESULTS.test(failure.message);
  const isOversized = (cause: unknown): boolean => cause instanceof Error && cause.name === "ResponseBodyTooLargeError";
  return error instanceof BaseError && error.walk(isOversized) !== null;
}

import { AnvilConnection } from "./anvil-connection.ts";
import { type AnvilProcess, spawnAnvil } from "./anvil-process.ts";
import { BLOCK_GAS_LIMIT, CHAIN_ID, GENESIS_EPOCH, MIN_BASE_FEE, STATE_BLOCKS, timestampOf } from "./network.ts";

/** Anvil understood a request and said no. */
export class AnvilRefusal extends Error {
  override readonly name = "AnvilRefusal";
  readonly data: unknown;

  constructor(message: string, data: unknown) {
    super(message);
    this.data = data;
  }
}

/** Anvil did not answer, most likely because it was killed. */
export class AnvilLost extends Error {
  override readonly name = "AnvilLost";
}

const OPTIONS = Object.entries({
  "chain-id": CHAIN_ID,
  // Osaka has what the FEVM has: CLZ and the P-256 precompile.
  hardfork: "osaka",
  accounts: 0,
  order: "fifo",
  number: GENESIS_EPOCH - 1,
  timestamp: timestampOf(GENESIS_EPOCH - 1),
  "gas-limit": BLOCK_GAS_LIMIT,
  "block-base-fee-per-gas": MIN_BASE_FEE,
  // A block that follows null rounds takes up two states.
  "prune-history": 2 * STATE_BLOCKS + 2,
  "transaction-block-keeper": 4,
})
  .flatMap(([name, value]) => [`--${name}`, String(value)])
  .concat("--no-mining", "--no-cors", "--no-request-size-limit", "--disable-min-priority-fee", "--disable-console-log");

/** After any other call, what anvil was told or has answered may no longer hold. */
const KEEPS_STATE = /^(eth_(get|call|sendRaw)|debug_traceCall|evm_setNextBlock|anvil_(setNextBlock|dropAll))/;

/** One anvil process and the connection to it. */
export class Anvil {
  readonly #process: AnvilProcess;
  readonly #connection: AnvilConnection;
  readonly #known = new Map<string, unknown>();

  private constructor(process: AnvilProcess) {
    this.#process = process;
    this.#connection = new AnvilConnection(process.url);
  }

  static async start(dir: string): Promise<Anvil> {
    return new Anvil(await spawnAnvil(dir, OPTIONS));
  }

  async call<Result = unknown>(method: string, ...params: unknown[]): Promise<Result> {
    if (!KEEPS_STATE.test(method)) this.#known.clear();
    const reply = await this.#connection.send(method, params).catch((cause: unknown) => {
      throw new AnvilLost(`Anvil did not answer ${method}.`, { cause });
    });
    if (reply.error) throw new AnvilRefusal(reply.error.message, reply.error.data);
    return reply.result as Result;
  }

  /** Reads the latest state, unless the same has been read since it last changed. */
  async callOnce<Result>(method: string, ...params: string[]): Promise<Result> {
    const key = [method, ...params].join();
    if (!this.#known.has(key)) this.#known.set(key, await this.call(method, ...params));
    return this.#known.get(key) as Result;
  }

  /** Sets something of the next block, unless it has that value. */
  async setOnce(method: string, value: string | number): Promise<void> {
    if (this.#known.get(method) === value) return;
    await this.call(method, value);
    this.#known.set(method, value);
  }

  /** EIP-1193. */
  request({ method, params = [] }: { method: string; params?: unknown[] }): Promise<unknown> {
    return this.call(method, ...params);
  }

  async stop(): Promise<void> {
    await this.#connection.close();
    await this.#process.stop();
  }
}

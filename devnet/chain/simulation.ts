/** Runs calls without mining them. */
import { type Address, type Hash, type Hex, isHex, numberToHex, size } from "viem";
import { abortCode, CONTRACT_REVERTED } from "./actor-calls.ts";
import { isMasked } from "./actors.ts";
import { type Anvil, AnvilRefusal } from "./anvil.ts";
import { CALL_GAS_LIMIT } from "./network.ts";

export interface CallRequest {
  from?: Address;
  to?: Address | null;
  data?: Hex;
  value?: bigint;
}

/** A call failed. `exit` is the code that Filecoin would give. */
export class ExecutionFailure extends Error {
  override readonly name = "ExecutionFailure";
  readonly exit: number;
  readonly data: Hex;

  constructor(exit: number, reason: string, data: Hex = "0x") {
    super(reason);
    this.exit = exit;
    this.data = data;
  }
}

interface Frame {
  to?: Address;
  gasUsed: Hex;
  output?: Hex;
  error?: string;
  calls?: Frame[];
  logs?: { topics: Hash[]; data: Hex }[];
}

const MAX_EVENT_BYTES = 8192;
const ASSERTION_FAILED = 24;
const HALTS: [RegExp, number][] = [
  [/funds/i, 6],
  [/gas/i, 7],
  [/InvalidFE|invalid opcode/i, 34],
  [/opcode/i, 35],
  [/underflow/i, 36],
  [/overflow/i, 37],
  [/jump/i, 39],
  [/size|prefix|StartingWithEF/i, 16],
];

function failure(request: CallRequest, reason: string, data: unknown): ExecutionFailure {
  if (!/revert/i.test(reason)) {
    return new ExecutionFailure(HALTS.find(([pattern]) => pattern.test(reason))?.[1] ?? ASSERTION_FAILED, reason);
  }
  const output = isHex(data) ? data : "0x";
  const abort = request.to && isMasked(request.to) ? abortCode(output) : undefined;
  if (abort !== undefined) return new ExecutionFailure(abort, "actor aborted");
  return new ExecutionFailure(CONTRACT_REVERTED, "contract reverted", output);
}

function transaction({ from, to, data, value = 0n }: CallRequest, gas: bigint): object {
  return { from, to, data, value: numberToHex(value), gas: numberToHex(gas) };
}

function asFailure(request: CallRequest): (error: unknown) => never {
  return (error) => {
    throw error instanceof AnvilRefusal ? failure(request, error.message, error.data) : error;
  };
}

export function call(anvil: Anvil, request: CallRequest, block: Hex | "pending"): Promise<Hex> {
  return anvil.call<Hex>("eth_call", transaction(request, CALL_GAS_LIMIT), block).catch(asFailure(request));
}

/** Every frame of a call in the next block, the outermost first. */
async function trace(anvil: Anvil, request: CallRequest, gas: bigint): Promise<[Frame, ...Frame[]]> {
  const tracer = { tracer: "callTracer", tracerConfig: { withLog: true } };
  const top = await anvil
    .call<Frame>("debug_traceCall", transaction(request, gas), "pending", tracer)
    .catch(asFailure(request));
  const inner = (frame: Frame): Frame[] => (frame.calls ?? []).flatMap((child) => [child, ...inner(child)]);
  return [top, ...inner(top)];
}

/** A call that cannot even start has no frames. */
function noFrames(error: unknown): Frame[] {
  if (error instanceof ExecutionFailure) return [];
  throw error;
}

function oversizedEvent(frames: Frame[]): ExecutionFailure | undefined {
  const sizes = frames.flatMap(({ logs = [] }) => logs.map(({ topics, data }) => 32 * topics.length + size(data)));
  const bytes = sizes.find((each) => each > MAX_EVENT_BYTES);
  if (bytes === undefined) return undefined;
  const reason = `total event value lengths exceeded the max size: ${bytes} > ${MAX_EVENT_BYTES}`;
  return new ExecutionFailure(ASSERTION_FAILED, reason);
}

/** Throws if the call would emit an event that is too large for the FVM. */
export async function checkEventSizes(anvil: Anvil, request: CallRequest, gas: bigint): Promise<void> {
  const frames = await trace(anvil, request, gas < CALL_GAS_LIMIT ? gas : CALL_GAS_LIMIT).catch(noFrames);
  const oversized = oversizedEvent(frames);
  if (oversized) throw oversized;
}

/**
 * Adds Lotus's margin to the gas used, and adds it again until every inner call ends as it does with ample gas.
 * Mere success is not enough: a contract may carry on after a call to an actor has run out of gas.
 */
export async function estimateGas(anvil: Anvil, request: CallRequest): Promise<bigint> {
  const ample = await trace(anvil, request, CALL_GAS_LIMIT);
  const [top] = ample;
  if (top.error) throw failure(request, top.error, top.output);
  const oversized = oversizedEvent(ample);
  if (oversized) throw oversized;

  const course = (frames: Frame[]): string => frames.map(({ to, error }) => `${to} ${error}`).join();
  const withMargin = (gas: bigint): bigint => (gas * 5n) / 4n;
  for (let gas = withMargin(BigInt(top.gasUsed)); gas < CALL_GAS_LIMIT; gas = withMargin(gas)) {
    const frames = await trace(anvil, request, gas).catch(noFrames);
    if (course(frames) === course(ample)) return gas;
  }
  return CALL_GAS_LIMIT;
}
